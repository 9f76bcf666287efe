/* Who hears a call, and that it arrives as it was sent. */
#include "tests/support/captures.h"
#include "tests/support/rig.h"

#define THREE_SITES                                       \
    "[site a]\naddress = @1\nslot1 = 91, 92\nslot2 = 9\n" \
    "[site b]\naddress = @2\nslot1 = 91-99\n"             \
    "[site c]\naddress = @3\nslot1 = 92\nslot2 = all\n"

TEST(field_case_1_ten_superframes_arrive_whole_and_in_order)
{
    start(THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = talk(a, CALL(a, 1, .destination = 92, .superframes = 10));
    HEARS(b, call);
    HEARS(c, call);
    HEARS_NOTHING(a);
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_EQUAL(number("calls", "0.source"), 3100011);
    CHECK_EQUAL(number("calls", "0.listeners"), 2);
    CHECK_EQUAL(number("calls", "0.active"), false);
    CHECK_TEXT(word("calls", "0.type"), "group");
    CHECK_TEXT(word("calls", "0.ended_by"), "terminator");
}

TEST(a_route_is_a_slot_and_a_talkgroup)
{
    start("hang_time = off\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    HEARS_NOTHING(c);
    HEARS(c, talk(a, CALL(a, 2, .destination = 9)));
    HEARS_NOTHING(b);
    talk(c, CALL(c, 2, .destination = 91));
    HEARS_NOTHING(a);
    HEARS_NOTHING(b);

    talk(a, CALL(a, 1, .destination = 95));
    HEARS_NOTHING(b);
    CHECK_TEXT(text_at(json_array_get(ask("calls", "{'refused':'yes'}"), 0), "refused"), "not_subscribed");
    CHECK_EQUAL(number("stats", "dataplane.drops.not_subscribed"), 14);
}

#define WAKING_SITES                                         \
    "[site a]\naddress = @1, @2\nslot1 = 91\nwakeup = yes\n" \
    "[site c]\naddress = @3\nslot1 = 91\n"

TEST(field_case_2_an_idle_slot_is_woken_before_the_opening_run_only_if_its_site_asks)
{
    start("hang_time = 300ms\n" WAKING_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    for (int round = 0; round < 2; round++) {
        GArray *call = talk(a, CALL(a, 1, .destination = 91));
        const struct heard *first = &g_array_index(b->heard, struct heard, 0);
        CHECK_EQUAL(b->heard->len, call->len + 1);
        CHECK_EQUAL(packet_type(&first->packet), PACKET_WAKEUP);
        CHECK_EQUAL(packet_slot(&first->packet), 0);
        HEARS(b, call);
        CHECK_EQUAL(c->heard->len, call->len);
        HEARS(c, call);
        pass(rig.memory ? 10 * SECOND : 400 * MS);
    }
}

TEST(a_reply_needs_no_wake_up_and_wake_ups_are_no_calls)
{
    start(WAKING_SITES);
    struct slave *a = join(1), *b = join(2);
    struct packet wakeup;
    compose_wakeup(&wakeup, 0, 1);
    put_le24(wakeup.bytes + SVC_DESTINATION, 91); /* stale memory */
    slave_send_packet(a, &wakeup);
    put_le16(wakeup.bytes + SVC_TYPE, 0xffff);
    slave_send_packet(a, &wakeup);
    settle(a);
    CHECK_EQUAL(b->heard->len + rows("calls"), 0);
    CHECK_EQUAL(number("stats", "dataplane.ignored"), 2);

    talk(a, CALL(a, 1, .destination = 91));
    GArray *reply = talk(b, CALL(b, 1, .destination = 91));
    CHECK_EQUAL(a->heard->len, reply->len);
}

TEST(a_packet_that_repeats_the_one_before_it_is_dropped)
{
    start(THREE_SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91);
    for (guint i = 0; i < 2 * call->len; i++)
        slave_send_packet(a, packet_at(call, i / 2));
    settle(a);
    HEARS(b, call);
    CHECK_EQUAL(number("stats", "dataplane.drops.duplicate"), call->len);
}

TEST(an_unregistered_sender_is_dropped_and_counted)
{
    start(THREE_SITES);
    struct slave *b = join(2), *a = add(SLAVE_PLAIN, 1, 1);
    a->master_ports[PORT_SERVICE] = b->master_ports[PORT_SERVICE];
    GArray *call = CALL(a, 1, .destination = 91);
    for (guint i = 0; i < call->len; i++)
        slave_send_packet(a, packet_at(call, i));
    settle(b);
    HEARS_NOTHING(b);
    CHECK_EQUAL(number("stats", "dataplane.drops.unregistered"), call->len);
}

TEST(field_case_9_a_data_call_is_one_record_and_leaves_no_hang_time)
{
    start("call_timeout = 300ms\nhang_time = 1min\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91, .blocks = 10)));
    AWAIT(!number("calls", "0.active"));
    CHECK_EQUAL(rows("calls"), 1);
    CHECK_TEXT(word("calls", "0.kind"), "data");
    CHECK_EQUAL(number("calls", "0.packets"), 12);
    HEARS_NOTHING(b);
    HEARS(b, talk(c, CALL(c, 1, .destination = 92)));
}

TEST(field_case_12_an_encrypted_call_passes_byte_for_byte)
{
    start(THREE_SITES);
    struct slave *a = join(1), *b = join(2);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91, .privacy = true, .superframes = 3)));
    CHECK_EQUAL(rows("calls"), 1);
}

TEST(field_case_10_hang_time_keeps_the_slot_for_its_talkgroup)
{
    start("hang_time = 1500ms\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    HEARS(b, talk(a, CALL(a, 1, .destination = 91)));
    pass(rig.memory ? SECOND : 100 * MS);
    talk(c, CALL(c, 1, .destination = 92));
    HEARS_NOTHING(a);
    HEARS_NOTHING(b);
    CHECK_EQUAL(number("calls", "0.blocked"), 2);
    CHECK_EQUAL(number("repeaters", "1.slots.0.blocked.hang_time"), 1);
    HEARS(a, talk(b, CALL(b, 1, .destination = 91)));
    pass(1600 * MS);
    HEARS(b, talk(c, CALL(c, 1, .destination = 92)));
}

TEST(a_slot_carries_one_call_and_joins_another_when_it_frees_up)
{
    start("hang_time = off\ncall_timeout = 1min\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *first = CALL(a, 1, .destination = 91);
    GArray *second = CALL(c, 1, .destination = 92, .superframes = 3);
    talk_part(a, first, 0, 8);
    talk_part(c, second, 0, 10);
    talk_part(a, first, 8, 0);
    HEARS(b, first);
    HEARS_NOTHING(a);
    talk_part(c, second, 10, 0);
    JOINS(b, part_of(second, 10, 0));
    /* A slot whose own radio has just keyed up is given no header. */
    HEARS(a, part_of(second, 10, 0));
}

TEST(what_a_repeater_is_sending_comes_first_on_its_slot)
{
    start("call_timeout = 1min\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    talk_part(a, call, 0, 8);
    talk_part(b, CALL(b, 1, .destination = 95), 0, 8);
    talk_part(a, call, 8, 0);
    HEARS(b, part_of(call, 0, 8));
}

TEST(a_new_call_from_the_same_slot_ends_the_old_one_at_once)
{
    start("call_timeout = 1min\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *first = talk(a, CALL(a, 1, .destination = 92, .no_terminator = true));
    HEARS(b, first);
    HEARS(c, first);
    HEARS(b, talk(a, CALL(a, 1, .source = 77, .destination = 91)));
    GArray *rest = heard(c);
    CHECK(rest->len == 1 && closes(packet_at(rest, 0), 3100011, 92));
    CHECK_TEXT(word("calls", "1.ended_by"), "superseded");
}

TEST(field_case_3_a_call_that_loses_its_terminator_is_closed_with_a_valid_one)
{
    start("call_timeout = 300ms\nhang_time = off\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = talk(a, CALL(a, 1, .destination = 91, .no_terminator = true));
    AWAIT(b->packets == call->len + 1);
    GArray *got = heard(b);
    CHECK_PACKETS(part_of(got, 0, -1), call);
    CHECK(closes(packet_at(got, call->len), 3100011, 91));
    CHECK_TEXT(word("calls", "0.ended_by"), "timeout");
    HEARS(b, talk(c, CALL(c, 1, .destination = 92)));
}

TEST(field_case_15_a_repeater_that_is_removed_in_mid_call_frees_its_listeners)
{
    start("call_timeout = 1min\nhang_time = off\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 200);
    struct transmission *playing = LATER(sim_play(a, g_array_ref(call), 0, 20 * MS), transmission_free);
    playing->due = rig.sim->now;
    AWAIT(b->packets > 10);
    ask("drop", "{'what':'repeater','repeater':'a'}");
    /* The call is in no list from its repeater's going until the dataplane's next sweep has ended it. */
    AWAIT(rows("calls") && number("stats", "dataplane.drops.unregistered") > 3);
    CHECK(!number("calls", "0.active"));
    settle(b);
    GArray *got = heard(b);
    CHECK(closes(packet_at(got, got->len - 1), 3100011, 91));
    CHECK_TEXT(word("calls", "0.ended_by"), "repeater_gone");
    CHECK_TEXT(word("calls", "0.site"), "a");
    HEARS(b, talk(c, CALL(c, 1, .destination = 92)));
}

TEST(loss_and_reordering_show_in_the_record_and_the_repeater)
{
    start(THREE_SITES);
    struct slave *a = join(1);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    struct packet late = *packet_at(call, 7);
    *packet_at(call, 7) = *packet_at(call, 8);
    *packet_at(call, 8) = late;
    talk(a, g_array_remove_range(call, 14, 2));
    CHECK_EQUAL(number("calls", "0.lost"), 2);
    CHECK_EQUAL(number("calls", "0.reordered"), 1);
    CHECK_EQUAL(number("repeaters", "0.lost"), 2);
    CHECK_EQUAL(number("talkgroups", "0.lost"), 2);
    CHECK_TEXT(word("sites", "2.state"), "lossy");
}

TEST(a_slot_that_sends_too_fast_is_limited)
{
    start("rate_limit = 10\n" THREE_SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *flood = talk(a, CALL(a, 1, .destination = 91, .superframes = 30));
    CHECK(b->packets >= 20 && b->packets < flood->len / 2);
    CHECK_EQUAL(number("stats", "dataplane.drops.rate_limit"), flood->len - b->packets);
    HEARS(c, talk(a, CALL(a, 2, .destination = 9)));
}

/*
 * The rules, said again in their simplest form: what `listener` should get of packets that come one by one.
 */
static GArray *expected_of(const GArray *sent, unsigned slots, uint32_t only_talkgroup)
{
    GArray *expected = LATER(g_array_new(false, false, sizeof(struct packet)), g_array_unref);
    const struct packet *before[2] = {0};
    for (guint i = 0; i < sent->len; i++) {
        const struct packet *packet = packet_at(sent, i);
        unsigned slot = packet_slot(packet);
        bool repeat = before[slot] && !memcmp(before[slot], packet, sizeof(*packet));
        bool wanted = !only_talkgroup || packet_destination(packet) == only_talkgroup ||
                      packet_destination(packet) >= DMR_ALL_CALL;
        before[slot] = packet;
        if (!repeat && packet_is_traffic(packet) && slots >> slot & 1 && wanted)
            g_array_append_vals(expected, packet, 1);
    }
    return expected;
}

/* Takes out the terminators that the hub made, for calls whose own was not captured. */
static GArray *without_made_terminators(GArray *got, const GArray *sent)
{
    for (guint i = got->len; i-- > 0;) {
        const struct packet *packet = packet_at(got, i);
        if (!memmem(sent->data, sent->len * sizeof(*packet), packet, sizeof(*packet)) &&
            packet_type(packet) == PACKET_TERMINATOR)
            g_array_remove_index(got, i);
    }
    return got;
}

TEST(every_captured_service_packet_reaches_just_the_right_repeaters)
{
    start(
        "rate_limit = off\nhang_time = off\ncall_timeout = 1min\nparrot_id = off\nunlink_id = off\n"
        "[site both]\naddress = @1, @2\nslot1 = all\nslot2 = all\n[site second]\naddress = @3\nslot2 = all\n"
        "[site nine]\naddress = @4\nslot2 = 9\n[site none]\naddress = @5\nslot1 = 4242\n");
    struct slave *from = join(1), *both = join(2), *second = join(3), *nine = join(4), *none = join(5);
    GArray *sent = captured_packets("service-from-repeaters.tsv", "");
    GArray *more = captured_packets("service-from-masters.tsv", "");
    g_array_append_vals(sent, more->data, more->len);
    CHECK(sent->len > 2000);
    /*
     * Two loose sync packets have the IDs of a call just before them, and without a pause they would be late.
     */
    int first = 0;
    for (guint i = 1; i + 1 < sent->len; i++) {
        const struct packet *packet = packet_at(sent, i);
        bool loose = packet_type(packet) == PACKET_SYNC &&
                     packet_destination(packet) != packet_destination(packet + 1) &&
                     (packet_source(packet) == 2348831 || packet_destination(packet) == 2301);
        if (loose) {
            talk_part(from, sent, first, (int)i);
            pass(1500 * MS);
            first = (int)i;
        }
    }
    talk_part(from, sent, first, 0);
    CHECK_PACKETS(without_made_terminators(heard(both), sent), expected_of(sent, 3, 0));
    CHECK_PACKETS(without_made_terminators(heard(second), sent), expected_of(sent, 2, 0));
    CHECK_PACKETS(without_made_terminators(heard(nine), sent), expected_of(sent, 2, 9));
    CHECK_PACKETS(without_made_terminators(heard(none), sent), expected_of(sent, 3, 4242));
    CHECK(nine->packets > 500);
    /*
     * The radios of the captured texts are all at the one repeater, so it is sent those back, and nothing
     * else.
     */
    const GArray *back = heard(from);
    CHECK(back->len > 20);
    for (guint i = 0; i < back->len; i++)
        CHECK(packet_content(packet_at(back, i)) == CONTENT_DATA && !packet_is_group(packet_at(back, i)));
}
