/* Trunks while control is away, and when the dataplane dies at each store to shared memory in turn. */
#include <unistd.h>

#include "base/datagram.h"
#include "control/admin/commands/api.h"
#include "control/core/endpoints.h"
#include "tests/support/crash_point.h"
#include "tests/support/far_end.h"
#include "wire/content_hash.h"

#define SITE "hang_time = off\n[site a]\naddress = 198.18.0.1\nslot1 = 91-95\n"

static struct far_end *far;
static struct slave *a;

/* Where the dataplane dies, for the messages. */
static unsigned step, stores;

#define EXPECT(condition) CHECK_THAT(condition, "after store %u of step %u: %s", stores, step, #condition)

static void begin(void)
{
    prepare("memory", 1);
    far = far_end_new("east");
    launch(text_of(SITE "%s", far->section));
    memory_hub_open_sockets(rig.memory);
    a = join(1);
}

static void do_round(void)
{
    engine_step(rig.memory->workers[0].engine, rig.memory->now);
    trunk_worker_look(rig.memory->trunks);
    trunk_worker_step(rig.memory->trunks);
}

/* How many of the call's voice bursts are missing, or UINT_MAX if any other was heard, or one out of turn. */
static unsigned bursts_missing(const GArray *got, const GArray *call)
{
    unsigned missing = 0;
    guint place = 0;
    for (guint i = 0; i <= call->len; i++) {
        while (place < got->len && !packet_is_voice_burst(packet_at(got, place)))
            place++;
        if (i == call->len || !packet_is_voice_burst(packet_at(call, i)))
            continue;
        if (place < got->len &&
            voice_content_hash(packet_at(got, place)) == voice_content_hash(packet_at(call, i)))
            place++;
        else
            missing++;
    }
    if (place < got->len)
        return UINT_MAX;
    return missing;
}

static void for_each_crash(const unsigned *steps, size_t count, bool (*trial)(uint32_t radio))
{
    uint32_t radio = 1000;
    for (size_t i = 0; i < count; i++) {
        step = steps[i];
        for (stores = 0; trial(radio++); stores++)
            continue;
        EXPECT(stores > 5);
    }
}

/* Packets 5 and 6 change places, so that the second has to be put before the first. */
static bool call_comes_in(uint32_t radio)
{
    bool died = false;
    double calls = number("stats", "dataplane.calls");
    GArray *call = spoken_call((struct call_plan){.source = radio}, 1);
    GArray *datagrams = far_end_number(far, call);
    for (guint i = 0; i < call->len + 2; i++) {
        if (i < call->len)
            far_end_send(far, datagram_at(datagrams, i + (i == 5) - (i == 6)));
        if (i == step) {
            died = die_after(rig.memory->shm, stores, do_round);
            memory_hub_replace_engine(rig.memory, 0, NULL);
        }
        pass(50 * MS);
        rig.sim->now = rig.memory->now += 10 * MS;
    }
    pass(1500 * MS);
    GArray *got = heard(a);
    EXPECT(bursts_missing(got, call) <= 1 && got->len >= call->len - 1);
    EXPECT(packet_type(packet_at(got, 0)) == PACKET_VOICE_HEADER);
    EXPECT(closes(packet_at(got, got->len - 1), radio, 91) ||
           (step == call->len + 1 && got->len == call->len - 1));
    EXPECT(number("stats", "dataplane.calls") <= calls + 1);
    return died;
}

TEST(a_dataplane_that_dies_anywhere_loses_one_packet_of_a_call_from_a_trunk)
{
    static const unsigned steps[] = {0, 2, 6, 11};
    begin();
    for_each_crash(steps, COUNT_OF(steps), call_comes_in);
}

static GArray *speech;

static void say_one(void)
{
    slave_send_packet(a, packet_at(speech, step));
    do_round();
}

static bool call_goes_out(uint32_t radio)
{
    speech = spoken_call((struct call_plan){.source = radio}, radio);
    if (step)
        talk_part(a, speech, 0, (int)step);
    bool died = die_after(rig.memory->shm, stores, say_one);
    memory_hub_replace_engine(rig.memory, 0, NULL);
    talk_part(a, speech, (int)step + 1, 0);
    pass(SECOND);

    GArray *got = far_end_take(far);
    EXPECT(got->len == speech->len || got->len == speech->len - 1);
    for (guint i = 1; i < got->len; i++) {
        const uint8_t *before = datagram_at(got, i - 1);
        const uint8_t *datagram = datagram_at(got, i);
        EXPECT(get_be32(datagram + 16) == get_be32(before + 16) && datagram[4] > before[4]);
    }
    EXPECT(datagram_at(got, 0)[15] == 0x21 && datagram_at(got, got->len - 1)[15] == 0x22);
    return died;
}

TEST(a_dataplane_that_dies_anywhere_loses_one_packet_of_a_call_to_a_trunk_and_keeps_its_stream)
{
    static const unsigned steps[] = {0, 5};
    begin();
    for_each_crash(steps, COUNT_OF(steps), call_goes_out);
}

TEST(replays_and_loops_are_known_after_both_processes_have_been_replaced)
{
    begin();
    GArray *incoming = far_end_say(far, spoken_call((struct call_plan){.source = 777, .superframes = 30}, 1));
    pass(SECOND);
    heard(a);
    GArray *own = talk(a, spoken_call((struct call_plan){.source = 778}, 2));
    memory_hub_replace_engine(rig.memory, 0, NULL);
    replace_control(text_of(SITE "%s", far->section));
    far_end_say(far, own);
    far_end_play(far, incoming);
    pass(2 * SECOND);
    HEARS_NOTHING(a);
    CHECK_EQUAL(number("trunks", "0.looped"), own->len);
    CHECK_EQUAL(number("trunks", "0.replayed"), incoming->len);
    CHECK_EQUAL(number("trunks", "0.calls_in"), 1);
}

static void say_from_many(GArray *datagrams, unsigned radios)
{
    for (guint i = 0; i < datagrams->len; i++) {
        for (uint32_t radio = 1; radio <= radios; radio++) {
            put_be24(datagram_at(datagrams, i) + 5, radio);
            put_be24(datagram_at(datagrams, i) + 8, 1000 + radio);
            far_end_send(far, datagram_at(datagrams, i));
        }
        pass(BURST_INTERVAL_US);
    }
}

static unsigned endpoints_in_use(void)
{
    unsigned count = 0;
    FOR_EACH_ENDPOINT(rig.memory->hub, index)
        count++;
    return count;
}

TEST(with_control_away_64_new_calls_are_played_and_the_rest_wait_for_it)
{
    begin();
    unsigned endpoints = endpoints_in_use();
    GArray *datagrams = far_end_number(far, spoken_call((struct call_plan){.source = 1}, 1));
    rig.memory->control_stopped = true;
    say_from_many(datagrams, 100);
    CHECK_EQUAL(number("trunks", "0.calls_in"), 64);
    replace_control(text_of(SITE "%s", far->section));
    pass(2 * SECOND);
    CHECK_EQUAL(number("trunks", "0.packets_in"), 100 * datagrams->len);
    CHECK(endpoints_in_use() > endpoints);
    pass(70 * SECOND);
    CHECK_EQUAL(endpoints_in_use(), endpoints);
}

TEST(voice_that_has_waited_seconds_for_a_dataplane_is_counted_and_not_played)
{
    begin();
    GArray *datagrams = far_end_number(far, spoken_call((struct call_plan){.source = 777}, 1));
    for (guint i = 0; i < datagrams->len; i++)
        far_end_send(far, datagram_at(datagrams, i));
    rig.sim->now = rig.memory->now += 3 * SECOND;
    memory_hub_replace_engine(rig.memory, 0, NULL);
    pass(2 * SECOND);
    HEARS_NOTHING(a);
    CHECK_EQUAL(number("trunks", "0.late"), datagrams->len);
}

TEST(a_reload_gives_back_the_port_and_the_endpoints_of_a_trunk_that_it_removes)
{
    begin();
    CHECK_DONE(reload(SITE));
    pass(10 * MS);
    CHECK_EQUAL(endpoints_in_use(), 1);
    int socket = datagram_open(INADDR_LOOPBACK, far->hub_port, 0, false);
    CHECK(socket >= 0);

    CHECK_DONE(reload(text_of(SITE "%s", far->section)));
    pass(SECOND);
    CHECK_HOLDS(word("trunks", "0.why"), "cannot listen");
    close(socket);
    pass(SECOND);
    GArray *call = spoken_call((struct call_plan){.source = 777}, 1);
    far_end_say(far, call);
    pass(SECOND);
    HEARS_BURSTS(a, call);
}
