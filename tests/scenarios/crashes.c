/* Either process dies at each store to shared memory in turn, in memory, and another takes over. */
#include "control/admin/commands/api.h"
#include "control/protocols/msc/internal.h"
#include "control/services/calls/statistics.h"
#include "dataplane/io/stack.h"
#include "tests/support/crash_point.h"
#include "tests/support/rig.h"

#define SITES                                                      \
    "rate_limit = off\nhang_time = 500ms\ncall_timeout = 200ms\n"  \
    "[site a]\naddress = 198.18.0.1, 198.18.0.2\nslot1 = 91, 92\n" \
    "[site c]\naddress = 198.18.0.3\nslot1 = 92\ndynamic2 = 7\n"   \
    "[site d]\naddress = 198.18.0.4\nslot1 = 91\nslot2 = 7\n"      \
    "[site e]\nprotocol = homebrew\nkey = passw0rd\ndynamic1 = 91, 92\n"

static struct slave *a, *b, *c, *d;

/* Where the process dies, for the messages. */
static unsigned step, stores;

#define EXPECT(condition) CHECK_THAT(condition, "after store %u of step %u: %s", stores, step, #condition)

static void begin(void)
{
    start_on("memory", SITES);
    a = join(1), b = join(2), c = join(3);
    d = add(SLAVE_PLAIN, 4, 310004);
}

static bool are_same(const GArray *one, const GArray *other)
{
    return one->len == other->len &&
           (!one->len || !memcmp(one->data, other->data, one->len * sizeof(struct packet)));
}

static bool reaches(struct slave *from, struct slave *to, unsigned slot, uint32_t talkgroup)
{
    heard(to);
    const GArray *call = talk(from, CALL(from, slot, .destination = talkgroup));
    return are_same(heard(to), call);
}

static struct slave *speaker;
static GArray *speech;

static void forward_one(void)
{
    slave_send_packet(speaker, packet_at(speech, step));
    engine_step(rig.memory->workers[0].engine, rig.memory->now);
}

/* The speaker's call, whose packet number `step` is the dataplane's last. */
static bool speak_through_a_crash(void)
{
    if (step)
        talk_part(speaker, speech, 0, (int)step);
    heard(b);
    bool died = die_after(rig.memory->shm, stores, forward_one);
    memory_hub_replace_engine(rig.memory, 0, NULL);
    GArray *rest = talk(speaker, part_of(speech, (int)step + 1, 0));
    GArray *got = heard(b);
    /* Without the header between them, two sync packets are one and its repeat. */
    if (step && got->len < rest->len && !memcmp(packet_at(speech, step - 1), rest->data, SVC_LENGTH))
        g_array_remove_index(rest, 0);
    /* A call that was pre-empted may be closed only now. */
    if (got->len && packet_source(packet_at(got, 0)) != packet_source(packet_at(speech, 0)))
        g_array_remove_index(got, 0);
    EXPECT(are_same(got, rest));
    return died;
}

static void for_each_crash(unsigned steps, bool (*trial)(void))
{
    unsigned deaths = 0;
    for (step = 0; step < steps; step++) {
        for (stores = 0; trial(); stores++)
            deaths++;
    }
    CHECK_THAT(deaths > 5, "it died only %u times", deaths);
}

static bool plain_call(void)
{
    uint64_t ended = calls_ended(rig.memory->hub);
    bool died = speak_through_a_crash();
    pass(300 * MS);
    EXPECT(!reaches(c, b, 1, 92));
    pass(SECOND);
    EXPECT(reaches(c, b, 1, 92));
    pass(SECOND);
    EXPECT(calls_ended(rig.memory->hub) == ended + 3);
    return died;
}

TEST(a_dataplane_that_dies_anywhere_loses_one_packet_and_keeps_the_call_its_hang_time_and_its_record)
{
    begin();
    speaker = a, speech = CALL(a, 1, .destination = 91);
    for_each_crash(speech->len, plain_call);
}

static bool emergency_call(void)
{
    talk(a, CALL(a, 1, .destination = 91, .no_terminator = true));
    bool died = speak_through_a_crash();
    pass(SECOND);
    EXPECT(reaches(a, b, 1, 91));
    pass(SECOND);
    return died;
}

TEST(a_dataplane_that_dies_anywhere_in_a_preemption_leaves_no_slot_stuck)
{
    begin();
    speaker = c, speech = CALL(c, 1, .destination = 92, .emergency = true);
    for_each_crash(3, emergency_call);
}

/* What a dead worker leaves behind is also what a reader can see of a live one. */
static bool superseding_call(void)
{
    talk(a, CALL(a, 1, .destination = 91, .no_terminator = true));
    const struct slot_in *in =
        &rig.memory->shm->in[slot_id(repeater_first_at(rig.memory->hub, PROTOCOL_MSC, a->address), 0)];
    uint32_t superseded = in->serial;
    bool died = die_after(rig.memory->shm, stores, forward_one);
    union call call;
    if (call_load(&in->call, &call)) {
        uint32_t talkgroup = token_serial(call.token) == superseded ? 91 : 92;
        EXPECT(call.route.talkgroup == talkgroup && lc_destination(&call.lc) == talkgroup);
    }
    memory_hub_replace_engine(rig.memory, 0, NULL);
    pass(SECOND);
    EXPECT(reaches(c, b, 1, 92));
    pass(SECOND);
    return died;
}

TEST(a_call_that_takes_the_place_of_another_is_never_seen_mixed_with_it)
{
    begin();
    speaker = a, speech = CALL(a, 1, .destination = 92, .no_opening = true);
    for_each_crash(1, superseding_call);
}

static void run_control(void)
{
    hub_step(rig.memory->hub, rig.memory->now);
}

static void reload_control(void)
{
    memory_hub_reload(rig.memory, "[hub]\n" SITES, &error);
}

/* Control dies in its round number `step` after `cause`, in the middle of a call that must not notice. */
static bool control_dies(void (*cause)(void), void (*work)(void))
{
    GArray *call = CALL(a, 1, .destination = 91);
    heard(b);
    talk_part(a, call, 0, 4);
    rig.memory->control_stopped = true;
    cause();
    for (unsigned i = 0; pass(0), i < step; i++)
        run_control();
    bool died = die_after(rig.memory->shm, stores, work);
    talk_part(a, call, 4, 8);
    g_clear_pointer(&rig.api, api_free);
    CHECK_DONE(memory_hub_replace_control(rig.memory, "[hub]\n" SITES, &error));
    rig.api = api_new(rig.memory->hub, -1);
    talk_part(a, call, 8, 0);
    EXPECT(are_same(heard(b), call));
    return died;
}

static void nothing(void)
{
}

static bool reloading(void)
{
    bool died = control_dies(nothing, reload_control);
    EXPECT(reaches(b, a, 1, 91));
    return died;
}

TEST(control_that_dies_anywhere_in_a_reload_loses_no_voice)
{
    begin();
    for_each_crash(1, reloading);
}

static void start_d(void)
{
    slave_start(d);
}

static void drop_d(void)
{
    slave_stop(d);
    ask("drop", "{'what':'repeater','repeater':'@4'}");
}

static void check_d_is_in(void)
{
    pass(KEEPALIVE_INTERVAL + 2 * SECOND);
    EXPECT(d->state == SLAVE_UP && reaches(a, d, 1, 91) && reaches(d, b, 1, 91));
    EXPECT(repeaters_admitted(rig.memory->hub) == 4);
}

static bool registering(void)
{
    bool died = control_dies(start_d, run_control);
    check_d_is_in();
    drop_d();
    return died;
}

TEST(control_that_dies_anywhere_in_a_registration_loses_no_voice_and_the_repeater_gets_in)
{
    begin();
    for_each_crash(5, registering);
}

static void move_d(void)
{
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        slave_rebind(d, port);
        slave_keep_alive(d, port);
    }
}

/* A new port is followed only after a moment, in which the old one may still speak. */
static void follow_d(void)
{
    run_control();
    hub_step(rig.memory->hub, rig.memory->now + 200 * MS);
}

static bool moving(void)
{
    bool died = control_dies(move_d, follow_d);
    check_d_is_in();
    return died;
}

TEST(control_that_dies_anywhere_in_following_nat_follows_it_at_the_next_keep_alive)
{
    begin();
    bring_up(d);
    for_each_crash(1, moving);
    CHECK_EQUAL(d->registrations, 1);
}

static void key_up(void)
{
    talk(c, CALL(c, 2, .destination = 7));
}

static bool subscribing(void)
{
    bool died = control_dies(key_up, run_control);
    key_up();
    EXPECT(reaches(d, c, 2, 7));
    pass(SECOND);
    talk(c, CALL(c, 2, .destination = 4000));
    pass(SECOND);
    EXPECT(!reaches(d, c, 2, 7));
    pass(SECOND);
    return died;
}

TEST(control_that_dies_anywhere_in_a_key_up_leaves_the_talkgroup_to_be_linked_and_unlinked)
{
    begin();
    bring_up(d);
    for_each_crash(1, subscribing);
}

static bool bursts_reach(struct slave *from, struct slave *to, uint32_t talkgroup)
{
    heard(to);
    const GArray *call = speak(from, CALL(from, 1, .destination = talkgroup));
    unsigned bursts = 0;
    for (guint i = 0; i < call->len; i++)
        bursts += dmrd_can_carry(packet_at(call, i));
    bool all_came = heard(to)->len == bursts;
    pass(SECOND);
    return all_came;
}

static bool logging_in(void)
{
    bool died = control_dies(start_d, run_control);
    pass(KEEPALIVE_INTERVAL + 3 * SECOND);
    EXPECT(d->state == SLAVE_UP && repeaters_admitted(rig.memory->hub) == 4);
    EXPECT(bursts_reach(c, d, 92) && !bursts_reach(a, d, 91));
    drop_d();
    return died;
}

TEST(control_that_dies_anywhere_in_a_log_in_loses_no_voice_and_the_hotspot_gets_what_it_chose)
{
    begin();
    d = add(SLAVE_HOTSPOT, 4, 310004);
    d->client.options = "TS2=92;TIMER=5";
    for_each_crash(4, logging_in);
}

static void forward_and_play(void)
{
    forward_one();
    engine_step(rig.memory->workers[0].engine, rig.memory->now);
}

static unsigned count_speech(const GArray *packets)
{
    unsigned count = 0;
    for (guint i = 0; i < packets->len; i++)
        count += packet_is_voice_burst(packet_at(packets, i));
    return count;
}

/* The dataplane dies in a round in which one burst comes and another is due. It may lose those two. */
static bool buffered_call(void)
{
    uint64_t ended = calls_ended(rig.memory->hub);
    bool died = false;
    heard(b);
    for (unsigned i = 0; i < speech->len; i++) {
        rig.memory->now += BURST_INTERVAL_US;
        if (i == step) {
            died = die_after(rig.memory->shm, stores, forward_and_play);
            memory_hub_replace_engine(rig.memory, 0, NULL);
        } else {
            slave_send_packet(speaker, packet_at(speech, i));
        }
        pass(0);
    }
    pass(2 * SECOND);
    GArray *got = heard(b);
    EXPECT(count_speech(got) + 2 >= count_speech(speech) && count_speech(got) <= count_speech(speech));
    for (guint i = 1; i < got->len; i++)
        EXPECT(packet_sequence(packet_at(got, i)) > packet_sequence(packet_at(got, i - 1)));
    EXPECT(packet_type(packet_at(got, 0)) == PACKET_VOICE_HEADER);
    EXPECT(closes(packet_at(got, got->len - 1), packet_source(packet_at(speech, 0)), 91));
    EXPECT(calls_ended(rig.memory->hub) == ended + 1);
    EXPECT(reaches(c, b, 1, 92));
    pass(SECOND);
    return died;
}

TEST(a_dataplane_that_dies_anywhere_in_a_buffered_call_keeps_the_rest_of_it_in_order)
{
    begin();
    speaker = log_in(SLAVE_HOMEBREW, 5, 310005, NULL);
    speech = CALL(speaker, 1, .destination = 91);
    for (guint i = speech->len; i-- > 0;) {
        if (!dmrd_can_carry(packet_at(speech, i)))
            g_array_remove_index(speech, i);
    }
    for_each_crash(speech->len - 2, buffered_call);
}

TEST(a_call_that_breaks_off_on_the_bridge_ends_on_time)
{
    start_on("memory", "driver = dpdk\ndevice = none\naddress = 198.51.100.1\nworkers = 2\n[site a]\naddress "
                       "= @1, @2\nslot1 = 91\n");
    a = join(1), b = join(2);
    talk(a, CALL(a, 1, .destination = 91, .no_terminator = true));
    heard(b);
    pass(700 * MS);
    engine_free(engine_new(&(struct engine_options){rig.memory->shm,
                                                    later(stack_io_new(sizeof(struct stack_io)), free),
                                                    .workers = 1, .control_wake = -1, .bridge = true}));
    for (unsigned worker = 0; worker < 2; worker++)
        memory_hub_replace_engine(rig.memory, worker, NULL);
    pass(250 * MS);
    HEARS_NOTHING(b);
    pass(100 * MS);
    CHECK_EQUAL(heard_count(b), 1);
    CHECK_TEXT(word("calls", "0.ended_by"), "timeout");
}
