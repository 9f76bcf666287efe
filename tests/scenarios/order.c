/* Where calls begin and end, when data is about and when packets come late, twice or swapped. */
#include "tests/support/rig.h"
#include "wire/data/call.h"

#define SITES                                                                                    \
    "[site a]\naddress = @1\nslot1 = 91, 92\n[site b]\naddress = @2\nslot1 = 91, 92\n[site c]\n" \
    "address = @3\nslot1 = 91, 92\n"

static GArray *joined(GArray *first, const GArray *second)
{
    return g_array_append_vals(part_of(first, 0, 0), second->data, second->len);
}

static GArray *swapped(GArray *packets, guint one, guint other)
{
    GArray *copy = part_of(packets, 0, 0);
    *packet_at(copy, one) = *packet_at(packets, other);
    *packet_at(copy, other) = *packet_at(packets, one);
    return copy;
}

TEST(field_case_26_voice_after_a_text_is_whole)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *text = talk(a, CALL(a, 1, .destination = 92, .blocks = 4));
    HEARS(c, text);
    CHECK(!number("calls", "0.active"));
    CHECK_TEXT(word("calls", "0.ended_by"), "last_block");
    pass(200 * MS);
    GArray *voice = talk(b, CALL(b, 1, .destination = 91, .superframes = 3));
    HEARS(a, voice);
    HEARS(c, voice);
}

TEST(field_case_26_data_that_keeps_coming_and_loses_its_last_block_costs_voice_nothing)
{
    start("call_timeout = 1min\n" SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *voice = CALL(b, 1, .destination = 91, .superframes = 6);
    for (int at = 0; at < (int)voice->len; at += 7) {
        talk_part(a, CALL(a, 1, .destination = 92, .blocks = 3), 0, at % 2 ? 0 : -1);
        if (!at)
            heard(c);
        talk_part(b, voice, at, at + 7);
    }
    HEARS(a, voice);
    HEARS(c, voice);
}

TEST(a_lone_csbk_is_soon_over_and_frees_its_slots)
{
    start("call_timeout = 1min\n" SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    struct packet packets[DATA_PACKETS_MAX];
    talk(c, CALL(c, 1, 555, 4000));
    pass(rig.memory ? 4 * SECOND : 0);
    signalling_compose(packets, &(struct stream){.colour = 1, .sequence = 1},
                       (struct signalling){CSBK_RADIO_CHECK_ANSWER, 111, 777});
    slave_send_packet(a, packets);
    settle(a);
    if (rig.memory) {
        CHECK(number("calls", "0.active"));
        pass(140 * MS);
        CHECK(!number("calls", "0.active"));
    }
    AWAIT(!number("calls", "0.active"));
    HEARS(a, talk(b, CALL(b, 1, .destination = 91, .blocks = 2)));
}

TEST(a_text_whose_packets_are_swapped_or_repeated_is_one_record)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2);
    for (guint at = 1; at <= 4; at++) {
        HEARS(b, talk(a, swapped(CALL(a, 1, .destination = 91, .blocks = 4), at, at + 1)));
        CHECK_EQUAL(rows("calls"), at);
        CHECK_TEXT(word("calls", "0.ended_by"), "last_block");
    }
    GArray *text = CALL(a, 1, .destination = 91, .blocks = 4);
    talk(a, joined(joined(part_of(text, 0, 4), part_of(text, 2, 0)), part_of(text, 3, 4)));
    pass(400 * MS);
    HEARS(b, text);
    CHECK_EQUAL(rows("calls"), 5);
}

TEST(field_case_27_a_burst_after_its_terminator_opens_no_call_and_the_reply_is_whole)
{
    start(SITES);
    struct slave *a = join(1), *b = join(2), *c = join(3);
    GArray *call = CALL(a, 1, .destination = 91, .superframes = 2);
    talk(a, swapped(call, call->len - 2, call->len - 1));
    HEARS(c, joined(part_of(call, 0, -2), part_of(call, -1, 0)));
    pass(300 * MS);
    GArray *reply = talk(b, CALL(b, 1, .destination = 91, .superframes = 2));
    HEARS(a, reply);
    HEARS(c, reply);
    AWAIT(number("stats", "dataplane.drops.late") == 1);
    CHECK_EQUAL(rows("calls"), 2);
}

TEST(any_one_packet_of_a_call_may_come_again_at_any_time_after_it)
{
    start_on("memory", "rate_limit = off\n" SITES);
    struct slave *a = join(1), *b = join(2);
    size_t calls = 0;
    for (int repeated = 0; repeated < 14; repeated++) {
        for (int after = repeated + 1; after <= 14; after++) {
            GArray *call = CALL(a, 1, .destination = 91);
            talk(a, joined(part_of(call, 0, after), part_of(call, repeated, repeated + 1)));
            if (after < 14)
                talk_part(a, call, after, 0);
            pass(400 * MS);
            CHECK_EQUAL(json_array_size(ask("calls", "{'limit':'0'}")), ++calls);
            /* A sync packet has no number, so within its call it is relayed again. */
            if (packet_type(packet_at(call, (size_t)repeated)) != PACKET_SYNC || after == 14)
                HEARS(b, call);
            heard(b);
        }
    }
}

TEST(the_end_of_one_call_that_comes_after_the_start_of_the_next_does_not_cut_it)
{
    start("call_timeout = 1min\n" SITES);
    struct slave *a = join(1), *b = join(2);
    for (uint32_t radio = 111; radio <= 112; radio++) { /* the same radio again, and then another */
        GArray *first = CALL(a, 1, 111, 91), *second = CALL(a, 1, radio, 91);
        talk_part(a, first, 0, -2);
        talk_part(a, second, 0, 2);
        talk_part(a, first, -2, 0);
        talk_part(a, second, 2, 0);
        HEARS(b, joined(part_of(first, 0, -2), second));
    }
    CHECK_EQUAL(rows("calls"), 4);
}

TEST(a_sender_that_counts_from_the_start_in_each_call_or_not_at_all_is_heard_whole)
{
    start("call_timeout = 1min\nrate_limit = off\n" SITES);
    struct slave *a = join(1), *b = join(2);
    size_t calls = 0;
    for (int counts = 0; counts < 2; counts++) {
        for (unsigned round = 0; round < 6; round++) {
            struct call_plan plan = {1,
                                     111,
                                     91,
                                     .no_opening = round == 2,
                                     .no_terminator = round == 3,
                                     .superframes = 2,
                                     .voice = round};
            GArray *call = LATER(call_packets(&plan), g_array_unref);
            for (guint i = 0; !counts && i < call->len; i++)
                put_le32(packet_at(call, i)->bytes + SVC_SEQUENCE, 0);
            HEARS(b, talk(a, call));
            CHECK_EQUAL(rows("calls"), ++calls);
        }
    }
}
