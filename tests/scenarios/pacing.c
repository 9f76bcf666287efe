/*
 * The jitter buffer: what listeners get from clients whose bursts are late, swapped, doubled or wrongly
 * numbered.
 */
#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define SITES                                                               \
    "hang_time = off\n[site hill]\naddress = @1\nslot1 = 91\nslot2 = all\n" \
    "[site spots]\nprotocol = homebrew\nkey = passw0rd\nslot1 = 91, 92\n"

static struct slave *hill, *sender, *listener;

static void begin(const char *hub_keys)
{
    start_on("memory", text_of("%s" SITES, hub_keys));
    hill = join(1);
    sender = log_in(SLAVE_HOMEBREW, 2, 2, NULL);
    listener = log_in(SLAVE_HOMEBREW, 3, 3, NULL);
}

/* A call as MMDVMHost sends it: one header, the voice and a terminator. */
static GArray *client_call(uint32_t radio, uint32_t talkgroup, unsigned superframes)
{
    GArray *all = CALL(sender, 1, radio, talkgroup, .superframes = superframes);
    for (guint i = all->len; i-- > 0;) {
        if (i < 5 || packet_type(packet_at(all, i)) == PACKET_SYNC)
            g_array_remove_index(all, i);
    }
    return all;
}

static void send_burst(const GArray *call, guint place, uint8_t sequence, uint32_t stream)
{
    uint8_t bytes[DMRD_LENGTH];
    struct dmrd dmrd = dmrd_of_packet(packet_at(call, place));
    dmrd.id = sender->facts.id;
    dmrd.sequence = sequence;
    dmrd.stream = stream;
    dmrd_write(bytes, &dmrd);
    slave_send(sender, PORT_NETWORKING, bytes, DMRD_SHORT_LENGTH);
    pass(0);
}

/* Burst i is sent at 60 ms times i, plus `delays[i]` milliseconds. A negative delay loses it. */
static uint64_t send_delayed(const GArray *call, const int *delays)
{
    uint64_t start = rig.sim->now;
    for (int time = 0; time < (int)call->len * 60 + 2000; time += 10) {
        for (guint i = 0; i < call->len; i++) {
            if (delays[i] >= 0 && (int)i * 60 + delays[i] == time)
                send_burst(call, i, (uint8_t)i, (uint32_t)start);
        }
        pass(10 * MS);
    }
    return start;
}

static uint64_t heard_at(const struct slave *slave, guint place)
{
    CHECK(place < slave->heard->len);
    return g_array_index(slave->heard, struct heard, place).time;
}

TEST(a_hytera_repeater_gets_voice_in_order_and_on_the_beat_whatever_the_jitter)
{
    begin("");
    GRand *random = seeded(15);
    for (unsigned round = 0; round < 30; round++) {
        GArray *call = client_call(21, 91, 4);
        int delays[26] = {0};
        for (guint i = 2; i < call->len; i++)
            delays[i] = 10 * g_rand_int_range(random, 0, 18);
        uint64_t start = send_delayed(call, delays);
        CHECK_EQUAL(heard_at(hill, 0), start);
        for (guint i = 1; i < call->len; i++)
            CHECK_EQUAL(heard_at(hill, i) - start, (180 + 60 * i) * MS);
        GETS_BURSTS(hill, call);
        GETS_BURSTS(listener, call);
        CHECK_EQUAL(number("calls", "0.lost"), 0);
        CHECK(number("calls", "0.jitter_ms") > 20 && number("calls", "0.reordered") > 0);
    }
}

TEST(clients_alone_get_each_burst_at_once_but_in_order)
{
    begin("");
    GArray *call = client_call(21, 92, 2);
    uint64_t start = send_delayed(call, (int[14]){[5] = 70});
    CHECK_EQUAL(heard_at(listener, 4) - start, 240 * MS);
    CHECK_EQUAL(heard_at(listener, 6) - start, 370 * MS);
    CHECK_EQUAL(heard_at(listener, 7) - start, 420 * MS);
    GETS_BURSTS(listener, call);
}

TEST(a_lost_burst_keeps_its_beat_and_one_that_comes_after_its_turn_is_dropped)
{
    begin("");
    GArray *call = client_call(21, 91, 2);
    uint64_t start = send_delayed(call, (int[14]){[4] = -1, [8] = 300});
    CHECK_EQUAL(heard_at(hill, 4) - start, (180 + 60 * 5) * MS);
    GETS_BURSTS(hill, g_array_remove_index(g_array_remove_index(call, 8), 4));
    CHECK_EQUAL(number("calls", "0.lost"), 2);
    CHECK_EQUAL(number("stats", "dataplane.drops.late"), 1);
}

TEST(after_a_stall_the_oldest_voice_goes_and_the_rest_is_never_closer_than_50_ms)
{
    begin("call_timeout = 2s\n");
    GArray *call = client_call(21, 91, 6);
    int delays[38] = {0};
    for (int i = 5; i < 27; i++)
        delays[i] = (26 - i) * 60;
    uint64_t start = send_delayed(call, delays);
    CHECK_EQUAL(heard_at(hill, 5) - start, 26 * 60 * MS);
    for (guint i = 1; i < hill->heard->len; i++)
        CHECK(heard_at(hill, i) - heard_at(hill, i - 1) >= 50 * MS);
    CHECK_EQUAL(number("stats", "dataplane.drops.overrun"), number("calls", "0.lost"));
    CHECK(number("calls", "0.lost") >= 13 && number("calls", "0.lost") <= 14);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK(closes(packet_at(heard(hill), 37 - (guint)number("calls", "0.lost")), 21, 91));
}

TEST(no_way_of_numbering_splits_a_call_or_joins_two)
{
    enum { STUCK = 1, ONE_STREAM = 2, STREAM_EACH = 4, TWICE = 8, RUNS_ON = 16 };
    const unsigned habits[] = {0,
                               STUCK,
                               ONE_STREAM,
                               STREAM_EACH,
                               TWICE,
                               STUCK | ONE_STREAM,
                               STUCK | STREAM_EACH,
                               STUCK | TWICE,
                               RUNS_ON | ONE_STREAM,
                               RUNS_ON};
    begin("");
    uint8_t running = 250;
    uint32_t stream = 0;
    for (size_t h = 0; h < COUNT_OF(habits); h++) {
        for (unsigned round = 0; round < 3; round++) {
            GArray *call = client_call(round == 1 ? 22 : 21, 91, round == 2 ? 45 : 1);
            stream += !(habits[h] & ONE_STREAM);
            for (guint i = 0; i < call->len; i++) {
                uint8_t sequence = habits[h] & RUNS_ON ? running++ : (uint8_t)(habits[h] & STUCK ? 0 : i);
                stream += !!(habits[h] & STREAM_EACH);
                for (unsigned copies = habits[h] & TWICE ? 2 : 1; copies--;)
                    send_burst(call, i, sequence, stream);
                pass(60 * MS);
            }
            pass(250 * MS);
            check_same_bursts(heard(hill), call, text_of("habit %u, round %u", habits[h], round), __FILE__,
                              __LINE__);
            CHECK_EQUAL(number("calls", "0.packets"), call->len);
        }
    }
}

TEST(a_missing_or_false_header_and_a_false_terminator_are_made_anew)
{
    begin("");
    GArray *call = client_call(21, 91, 1);
    send_delayed(call, (int[8]){-1});
    GETS_BURSTS(hill, call);

    GArray *forged = part_of(call, 0, 0);
    GArray *other = client_call(666, 5, 1);
    for (guint i = 0; i < call->len; i += call->len - 1)
        memcpy(packet_at(forged, i)->bytes + SVC_BURST, packet_at(other, i)->bytes + SVC_BURST,
               BURST_LENGTH + 1);
    send_delayed(forged, (int[8]){0});
    GETS_BURSTS(hill, call);

    send_delayed(call, (int[8]){[7] = -1});
    GETS_BURSTS(hill, call);
    CHECK_TEXT(word("calls", "0.ended_by"), "timeout");
}

TEST(a_late_burst_of_the_last_call_opens_no_call_and_cuts_none)
{
    begin("");
    GArray *first = client_call(21, 91, 1), *second = client_call(22, 91, 1);
    for (guint i = 0; i < first->len; i++, pass(60 * MS))
        send_burst(first, i, (uint8_t)i, 1);
    for (guint i = 0; i < second->len; i++, pass(60 * MS)) {
        send_burst(second, i, (uint8_t)i, 2);
        send_burst(first, i, (uint8_t)i, 1);
    }
    pass(2 * SECOND);
    GETS_BURSTS(hill, g_array_append_vals(first, second->data, second->len));
    CHECK_EQUAL(rows("calls"), 2);
}

TEST(the_captured_text_of_five_streams_is_one_call_60_ms_apart_even_if_it_comes_at_once_or_twice)
{
    capture_path("homebrew-from-software.tsv");
    begin("");
    for (unsigned round = 1; round <= 2; round++) {
        GArray *text = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
        for (const struct captured *row = captured("homebrew-from-software.tsv", "DMRDirectNetwork");
             row->length; row++) {
            struct dmrd dmrd;
            if (row->length != DMRD_LENGTH || !dmrd_read(row->bytes, row->length, &dmrd))
                continue;
            g_array_set_size(text, text->len + 1);
            dmrd_to_packet(&dmrd, 0, 0, packet_at(text, text->len - 1));
            send_burst(text, text->len - 1, dmrd.sequence, dmrd.stream);
        }
        pass(2 * SECOND);
        CHECK_EQUAL(text->len, 10);
        for (guint i = 1; i < text->len; i++)
            CHECK_EQUAL(heard_at(hill, i) - heard_at(hill, i - 1), 60 * MS);
        GETS_BURSTS(hill, text);
        CHECK_EQUAL(rows("calls"), round);
        CHECK_TEXT(word("calls", "0.ended_by"), "last_block");
    }
}

TEST(the_captured_call_of_a_converter_arrives_whole)
{
    capture_path("homebrew-from-software.tsv");
    start_on("memory", "[site hill]\naddress = @1\nslot1 = 2\nslot2 = 2\n[site spots]\nprotocol = "
                       "homebrew\nkey = passw0rd\nslot1 = 2\nslot2 = 2\n");
    hill = join(1);
    sender = log_in(SLAVE_HOMEBREW, 2, 0x002f9b80, NULL);
    GArray *call = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    for (const struct captured *row = captured("homebrew-from-software.tsv", "ipsc2hbpc"); row->length;
         row++) {
        struct dmrd dmrd;
        if (row->length != DMRD_LENGTH || !dmrd_read(row->bytes, row->length, &dmrd))
            continue;
        g_array_set_size(call, call->len + 1);
        dmrd_to_packet(&dmrd, 0, 0, packet_at(call, call->len - 1));
        slave_send(sender, PORT_NETWORKING, row->bytes, row->length);
        pass(60 * MS);
    }
    pass(SECOND);
    CHECK_EQUAL(call->len, 64);
    GETS_BURSTS(hill, call);
    CHECK_EQUAL(rows("calls"), 1);
}

TEST(a_burst_that_was_overtaken_at_a_hytera_repeater_does_not_reach_a_client)
{
    begin("");
    GArray *call = CALL(hill, 1, 11, 91);
    talk_part(hill, call, 0, 7);
    talk_part(hill, call, 8, 9);
    talk_part(hill, call, 7, 8);
    talk_part(hill, call, 9, 0);
    GETS_BURSTS(listener, g_array_remove_index(call, 7));
}

TEST(a_call_that_changes_its_worker_stays_whole)
{
    begin("workers = 2\n");
    GArray *call = client_call(21, 91, 2);
    for (guint i = 0; i < call->len; i++, pass(60 * MS)) {
        rig.memory->worker_shift = i / 3;
        send_burst(call, i, (uint8_t)i, 1);
    }
    pass(SECOND);
    GETS_BURSTS(hill, call);
    CHECK(number("stats", "dataplane.handed_over") > 0);
}
