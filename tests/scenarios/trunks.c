/* Calls from and to trunks, on the virtual clock. */
#include "base/datagram.h"
#include "control/admin/commands/api.h"
#include "control/services/emergencies/emergencies.h"
#include "tests/support/far_end.h"
#include "wire/data/call.h"

#define SITE "hang_time = off\n[site a]\naddress = @1\nslot1 = 91-95\n"
#define VOICE(words, ...) spoken_call((struct call_plan){.source = 777, __VA_ARGS__}, words)

static struct far_end *east, *west;
static struct slave *a;

static void begin_with(unsigned trunks)
{
    prepare("memory", 1);
    east = far_end_new("east");
    west = far_end_new("west");
    launch(text_of(SITE "%s%s", east->section, trunks > 1 ? west->section : ""));
    memory_hub_open_sockets(rig.memory);
    a = join(1);
}

static GArray *joined(const GArray *first, const GArray *second)
{
    GArray *both = LATER(g_array_copy((GArray *)first), g_array_unref);
    return g_array_append_vals(both, second->data, second->len);
}

static GArray *say_locally(GArray *call)
{
    for (guint i = 0; i < call->len; i++) {
        slave_send_packet(a, packet_at(call, i));
        pass(BURST_INTERVAL_US);
    }
    return call;
}

static GArray *alarm_call(void)
{
    struct packet packets[DATA_PACKETS_MAX];
    size_t count =
        signalling_compose(packets, &(struct stream){.colour = 1}, (struct signalling){CSBK_ALARM, 777, 91});
    return g_array_append_vals(LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref),
                               packets, (guint)count);
}

#define PASSES(far, call)       \
    do {                        \
        GArray *said = call;    \
        far_end_say(far, said); \
        pass(1500 * MS);        \
        HEARS_BURSTS(a, said);  \
    } while (0)

#define DIES(far, datagrams)          \
    do {                              \
        far_end_play(far, datagrams); \
        pass(1500 * MS);              \
        HEARS_NOTHING(a);             \
    } while (0)

static size_t records(void)
{
    return json_array_size(ask("calls", "{'limit': '1000'}"));
}

/* Swaps some neighbours of one stream or one run of sequence, and repeats some packets a little later. */
static GArray *disturbed(const GArray *datagrams, const struct far_end *far, GRand *random)
{
    GArray *out = LATER(g_array_copy((GArray *)datagrams), g_array_unref);
    struct datagram_of_trunk *all = (void *)out->data;
    for (guint i = 0; far->sequences != SEQUENCE_STUCK && i + 1 < out->len; i++) {
        bool in_run = (uint8_t)(all[i].bytes[4] + 1) == all[i + 1].bytes[4];
        if (in_run && g_rand_int_range(random, 0, 8) == 0) {
            struct datagram_of_trunk first = all[i];
            all[i] = all[i + 1];
            all[++i] = first;
        }
    }
    return out;
}

static void play_with_repeats(const GArray *datagrams, GRand *random, unsigned *sent)
{
    for (guint i = 0; i < datagrams->len; i++) {
        far_end_send(east, datagram_at(datagrams, i));
        guint back = (guint)g_rand_int_range(random, 0, 4);
        /* With a stuck sequence only speech can be told from its repeat. */
        bool tells =
            east->sequences != SEQUENCE_STUCK || (back <= i && datagram_at(datagrams, i - back)[15] < 0x20);
        bool repeat = back <= i && tells && g_rand_int_range(random, 0, 8) == 0;
        pass(10 * MS);
        if (repeat)
            far_end_send(east, datagram_at(datagrams, i - back));
        pass(50 * MS);
        *sent += 1 + repeat;
    }
}

TEST(calls_arrive_whole_whatever_the_far_ends_habits_and_the_networks_faults)
{
    const char *wanted = g_getenv("MSCHUB_SEEDS");
    unsigned seeds = wanted ? (unsigned)strtoul(wanted, NULL, 10) : 800;
    unsigned sent = 0;
    begin_with(1);
    for (unsigned seed = 0; seed < seeds; seed++) {
        GRand *random = seeded(seed);
        east->streams = seed % STREAM_HABITS;
        east->sequences = seed / STREAM_HABITS % SEQUENCE_HABITS;
        GArray *calls = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
        GArray *datagrams = far_end_number(east, calls);
        enum { CALLS = 4 };
        for (unsigned i = 0; i < CALLS; i++) {
            uint32_t radio = 1000 + 2 * seed + (g_rand_int_range(random, 0, 4) == 0);
            GArray *call = text_call(radio, i);
            if (g_rand_boolean(random))
                call =
                    spoken_call((struct call_plan){.source = radio,
                                                   .superframes = (unsigned)g_rand_int_range(random, 1, 4)},
                                i);
            calls = joined(calls, call);
            datagrams = joined(datagrams, far_end_number(east, call));
            if (i == CALLS - 1 || g_rand_boolean(random)) {
                play_with_repeats(disturbed(datagrams, east, random), random, &sent);
                g_array_set_size(datagrams, 0);
                pass((uint64_t)g_rand_int_range(random, 0, 3) * 600 * MS);
            }
        }
        pass(3 * SECOND);
        const char *context =
            text_of("seed %u, streams %d, sequences %d: ", seed, east->streams, east->sequences);
        check_bursts(heard(a), calls, context, __FILE__, __LINE__);
        CHECK_EQUAL(number("trunks", "0.calls_in"), (seed + 1) * CALLS);
        CHECK_EQUAL(number("stats", "dataplane.calls"), (seed + 1) * CALLS);
    }
    CHECK_EQUAL(
        number("trunks", "0.packets_in") + number("trunks", "0.replayed") + number("trunks", "0.late"), sent);
}

TEST(an_ordinary_call_plays_after_the_jitter_buffer_and_on_the_beat_through_a_wrap)
{
    begin_with(2);
    GArray *call = silenced(VOICE(1, .superframes = 140), 800);
    uint64_t began = rig.sim->now;
    far_end_say(east, call);
    pass(SECOND);
    for (guint i = 0, played = 0; i < a->heard->len; i++) {
        const struct heard *one = &g_array_index(a->heard, struct heard, i);
        if (packet_type(&one->packet) != PACKET_WAKEUP)
            CHECK(llabs((long long)(one->time - began - 120 * MS - 60 * MS * played++)) <= 2000);
    }
    HEARS_BURSTS(a, call);
}

TEST(a_packet_that_comes_after_the_terminator_opens_no_call)
{
    begin_with(1);
    for (east->sequences = 0; east->sequences < SEQUENCE_HABITS; east->sequences++) {
        GArray *call = VOICE(east->sequences);
        GArray *datagrams = far_end_number(east, call);
        struct datagram_of_trunk last = g_array_index(datagrams, struct datagram_of_trunk, 8);
        far_end_play(east, g_array_remove_index(datagrams, 8));
        pass(400 * MS);
        far_end_send(east, last.bytes);
        far_end_send(east, datagram_at(datagrams, 0));
        pass(3 * SECOND);
        HEARS_BURSTS(a, g_array_remove_index(call, 8));
    }
    CHECK(records() == SEQUENCE_HABITS && number("trunks", "0.late") == SEQUENCE_HABITS);
    CHECK_HOLDS(problem_about("trunk_late"), "radio 777");
}

TEST(a_call_that_lost_its_terminator_does_not_cut_the_radios_next)
{
    begin_with(1);
    for (east->streams = 0; east->streams < STREAM_HABITS; east->streams++) {
        GArray *first = VOICE(2 * east->streams);
        GArray *second = VOICE(2 * east->streams + 1);
        far_end_say(east, part_of(first, 0, -1));
        far_end_say(east, second);
        pass(2 * SECOND);
        HEARS_BURSTS(a, joined(first, second));
    }
}

TEST(our_own_call_dies_whole_when_it_returns_and_new_speech_passes_whole)
{
    begin_with(1);
    GArray *call = say_locally(silenced(VOICE(1, .superframes = 40), 10));
    east->stream = get_be32(datagram_at(far_end_take(east), 0) + 16) - 1;
    pass(2 * SECOND);
    DIES(east, far_end_number(east, call));
    CHECK_EQUAL(number("trunks", "0.looped"), call->len);

    call = say_locally(VOICE(2));
    uint32_t stream = get_be32(datagram_at(far_end_take(east), 0) + 16);
    DIES(east, far_end_number(east, call));
    east->stream = stream - 1;
    PASSES(east, silenced(VOICE(3, .superframes = 2), 6));
    pass(5 * SECOND);
    PASSES(east, call);
}

TEST(a_call_by_two_trunks_at_once_is_heard_once_even_when_the_copy_overtakes)
{
    begin_with(2);
    for (unsigned i = 0; i < 4; i++) {
        GArray *call = i < 2 ? VOICE(i, .superframes = 3) : text_call(777, i);
        GArray *one = far_end_number(east, call);
        GArray *other = far_end_number(west, call);
        far_end_send(east, datagram_at(one, 0));
        for (guint k = 0; k <= call->len; k++) {
            pass(10 * MS);
            if (k < call->len)
                far_end_send(west, datagram_at(other, k));
            pass(40 * MS);
            if (k && k < call->len)
                far_end_send(east, datagram_at(one, k));
            pass(10 * MS);
        }
        pass(SECOND);
        HEARS_BURSTS(a, call);
    }
    CHECK_EQUAL(records(), 4);
}

TEST(a_replay_dies_for_an_hour_from_any_point_of_the_call)
{
    begin_with(1);
    east->streams = STREAM_STUCK;
    GArray *voice = far_end_say(east, VOICE(1, .superframes = 20, .emergency = true));
    GArray *text = far_end_say(east, text_call(777, 1));
    pass(SECOND);
    heard(a);
    DIES(east, voice);
    pass(58 * MINUTE);
    DIES(east, voice);
    DIES(east, text);
    DIES(east, g_array_remove_range(voice, 0, 70));
    PASSES(east, VOICE(2, .emergency = true));
    CHECK_HOLDS(problem_about("trunk_replay"), "trunk east: radio 777");
}

TEST(a_text_passes_again_by_its_own_trunk_and_not_by_another)
{
    begin_with(2);
    GArray *text = text_call(777, 1);
    PASSES(east, text);
    PASSES(east, text);
    CHECK_EQUAL(far_end_take(west)->len, 2 * text->len);
    DIES(west, far_end_number(west, text));
    PASSES(west, text_call(777, 2));
}

TEST(silence_proves_nothing_unless_the_stream_id_is_ours)
{
    begin_with(1);
    say_locally(silenced(VOICE(1), 6));
    DIES(east, far_end_take(east));
    PASSES(east, silenced(VOICE(2), 6));
}

TEST(an_emergency_is_lost_only_if_its_speech_is_a_copy)
{
    begin_with(1);
    say_locally(VOICE(1));
    east->stream = get_be32(datagram_at(far_end_take(east), 0) + 16) - 1;
    PASSES(east, silenced(VOICE(2, .emergency = true), 6));
    CHECK_EQUAL(rows("emergencies"), 1);
    GArray *call = say_locally(VOICE(3, .emergency = true));
    DIES(east, far_end_number(east, call));
    say_locally(alarm_call());
    east->streams = STREAM_STUCK;
    east->stream = 5;
    PASSES(east, alarm_call());
    PASSES(east, alarm_call());
}

TEST(an_emergency_is_no_copy_of_a_call_that_was_none)
{
    begin_with(1);
    say_locally(VOICE(1));
    PASSES(east, VOICE(1, .emergency = true));
    CHECK_TEXT(word("emergencies", "0.site"), "east");
}

TEST(an_emergency_that_is_dropped_is_announced_with_the_reason)
{
    begin_with(1);
    GArray *datagrams = far_end_number(east, VOICE(1, .emergency = true, .no_terminator = true));
    struct datagram_of_trunk header = g_array_index(datagrams, struct datagram_of_trunk, 2);
    far_end_play(east, g_array_remove_range(g_array_set_size(datagrams, 6), 0, 3));
    CHECK_EQUAL(rows("emergencies"), 0);
    far_end_send(east, header.bytes);
    pass(MS);
    CHECK_TEXT(word("emergencies", "0.refused"), "late");
    CHECK_TEXT(word("emergencies", "0.site"), "east");

    put_be24(header.bytes + 8, 0);
    far_end_send(east, header.bytes);
    pass(MS);
    CHECK_TEXT(word("emergencies", "0.refused"), "bad_id");

    for (uint32_t i = 0; i < 1100; i++) {
        put_be24(header.bytes + 8, 1000 + i);
        far_end_send(east, header.bytes);
        if (i % 50 == 0)
            pass(0);
    }
    pass(MS);
    CHECK_TEXT(word("emergencies", "0.refused"), "unsent");
}

TEST(the_echo_of_an_emergency_is_not_announced_again)
{
    begin_with(1);
    GArray *call = say_locally(VOICE(1, .emergency = true));
    CHECK(emergency_cancel(rig.memory->hub, 777, "test"));
    DIES(east, far_end_number(east, call));
    CHECK_EQUAL(rows("emergencies"), 0);
}

TEST(silent_calls_do_not_spend_the_laps_of_an_emergency)
{
    begin_with(2);
    for (unsigned i = 0; i < 6; i++)
        PASSES(east, silenced(VOICE(i), 6));
    CHECK_HOLDS(problem_about("trunk_circling"), "radio 777");
    far_end_take(west);
    GArray *call = silenced(VOICE(8, .emergency = true), 6);
    PASSES(east, call);
    CHECK_EQUAL(far_end_take(west)->len, call->len);
}

TEST(a_repeated_header_opens_no_call_and_holds_no_slot)
{
    begin_with(1);
    for (east->streams = 0; east->streams < STREAM_HABITS; east->streams++) {
        for (unsigned repeat_after = 3; repeat_after < 10; repeat_after++) {
            GArray *voice = VOICE(10 * east->streams + repeat_after);
            GArray *text = text_call(777, 10 * east->streams + repeat_after);
            GArray *datagrams = far_end_number(east, voice);
            struct datagram_of_trunk header = g_array_index(datagrams, struct datagram_of_trunk, 1);
            far_end_play(east, g_array_insert_val(datagrams, repeat_after + 1, header));
            far_end_say(east, text);
            pass(2 * SECOND);
            HEARS_BURSTS(a, joined(voice, text));
        }
    }
    CHECK_EQUAL(records(), 2 * 7 * STREAM_HABITS);
}

TEST(a_reload_that_moves_the_trunks_in_the_config_disturbs_no_call)
{
    begin_with(2);
    const struct far_end *north = far_end_new("north");
    GArray *call = VOICE(1, .superframes = 3);
    GArray *datagrams = far_end_number(east, call);
    for (guint i = 0; i < datagrams->len; i++) {
        if (i == 10)
            CHECK_DONE(reload(text_of(SITE "%s%s%s", north->section, west->section, east->section)));
        pass(BURST_INTERVAL_US);
        far_end_send(east, datagram_at(datagrams, i));
    }
    pass(SECOND);
    HEARS_BURSTS(a, call);
    CHECK_EQUAL(far_end_take(east)->len, 0);
    CHECK_EQUAL(datagram_at(far_end_take(north), 0)[15], 0x21);
    GArray *relayed = far_end_take(west);
    CHECK_EQUAL(relayed->len, call->len);
    DIES(west, relayed);
    DIES(east, datagrams);
    CHECK_EQUAL(records(), 1);
    CHECK_TEXT(word("calls", "0.site"), "east");
}

/* The two far ends are joined behind the hub's back, and give every call a new stream ID. */
static void run_ring(uint64_t time)
{
    for (uint64_t until = rig.sim->now + time; rig.sim->now < until; pass(20 * MS)) {
        GArray *datagrams = far_end_take(west);
        for (guint i = 0; i < datagrams->len; i++) {
            uint8_t *bytes = datagram_at(datagrams, i);
            put_be32(bytes + 16, get_be32(bytes + 16) * 31 + 7);
            far_end_send(east, bytes);
        }
    }
}

TEST(peers_that_renumber_streams_keep_nothing_circling)
{
    begin_with(2);
    GArray *calls[] = {VOICE(1), silenced(VOICE(2), 6), part_of(VOICE(3), 0, 3), text_call(777, 1),
                       alarm_call()};
    for (size_t i = 0; i < COUNT_OF(calls); i++) {
        size_t before = records();
        far_end_say(east, calls[i]);
        run_ring(30 * SECOND);
        size_t laps = records() - before;
        CHECK_THAT(laps >= 1 && laps <= (i ? 6 : 1), "call %zu was played %zu times", i, laps);
    }
    CHECK_HOLDS(problem_about("trunk_circling"), "trunk west: radio 777");
}

TEST(each_packet_that_cannot_be_used_is_counted_and_explained)
{
    begin_with(1);
    GArray *datagrams = far_end_number(east, VOICE(1));
    struct sockaddr_in to = socket_address(INADDR_LOOPBACK, east->hub_port);
    sendto(east->socket, datagrams->data, 55, 0, (struct sockaddr *)&to, sizeof(to));
    put_be24(datagram_at(datagrams, 0) + 8, 0);
    datagram_at(datagrams, 1)[15] = 0x2a;
    far_end_send(east, datagram_at(datagrams, 0));
    far_end_send(east, datagram_at(datagrams, 1));
    pass(MS);
    rig.memory->shm->standby = true;
    far_end_send(east, datagram_at(datagrams, 2));
    pass(MS);
    rig.memory->shm->standby = false;
    CHECK(number("trunks", "0.bad_length") == 1 && number("trunks", "0.bad_id") == 1);
    CHECK(number("trunks", "0.bad_type") == 1 && number("trunks", "0.standby") == 1);
    CHECK_HOLDS(problem_about("trunk_version"), "trunk east");
    CHECK_HOLDS(problem_about("trunk_id"), "radio 777");
    CHECK_HOLDS(problem_about("trunk_type"), "radio 777");
    CHECK_HOLDS(problem_about("trunk_standby"), "radio 777");
}

TEST(one_radio_cannot_take_the_room_of_others)
{
    begin_with(1);
    uint8_t *header = datagram_at(far_end_number(east, spoken_call((struct call_plan){.source = 666}, 1)), 0);
    for (uint32_t i = 0; i < 17000; i++) {
        put_be24(header + 8, 1000 + i);
        put_be32(header + 16, i);
        far_end_send(east, header);
        if (i % 50 == 0)
            pass(0);
    }
    PASSES(east, VOICE(1));
    CHECK_EQUAL(number("trunks", "0.unsent"), 17000 - 1024);
    CHECK_HOLDS(problem_about("trunk_room"), "radio 666");
}

TEST(two_calls_never_share_a_stream_and_the_first_keeps_its_own)
{
    begin_with(2);
    east->streams = STREAM_STUCK;
    far_end_say(east, VOICE(1));
    far_end_say(east, spoken_call((struct call_plan){.source = 778}, 1));
    pass(SECOND);
    GArray *got = far_end_take(west);
    CHECK_EQUAL(got->len, 20);
    CHECK_EQUAL(get_be32(datagram_at(got, 9) + 16), east->stream);
    CHECK(get_be32(datagram_at(got, 10) + 16) != east->stream);
}

TEST(a_trunk_that_joins_in_mid_voice_gets_a_header_and_a_takeover_keeps_every_count)
{
    begin_with(1);
    GArray *call = VOICE(1, .superframes = 3);
    const char *both = text_of(SITE "%s%s", east->section, west->section);
    say_locally(part_of(call, 0, 8));
    CHECK_DONE(reload(both));
    pass(MS);
    say_locally(part_of(call, 8, 0));
    GArray *got = far_end_take(west);
    CHECK(got->len == call->len - 8 + 1 && datagram_at(got, 0)[15] == 0x21);

    call = VOICE(2, .superframes = 3);
    say_locally(part_of(call, 0, 8));
    g_clear_pointer(&rig.api, api_free);
    CHECK_DONE(memory_hub_replace_control(
        rig.memory,
        text_of("[hub]\nhang_time = off\n[site a]\naddress = %s\nslot1 = 91-95\n%s%s", address_of(1),
                east->section, west->section),
        &error));
    rig.api = api_new(rig.memory->hub, -1);
    pass(MS);
    say_locally(part_of(call, 8, 0));
    got = far_end_take(west);
    CHECK_EQUAL(got->len, call->len);
    for (guint i = 0; i < got->len; i++)
        CHECK_EQUAL(datagram_at(got, i)[4], i);
}
