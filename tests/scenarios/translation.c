/* Maps and the parrot: the two places where the hub rewrites a call. */
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "tests/unit/data_samples.h"

#define MAPPED_SITES                                                                                       \
    "hang_time = off\n[site plain]\naddress = @1\nslot1 = 3100\n[site nine]\naddress = @2, @3\nmap = 2/9 " \
    "-> 1/3100\n"                                                                                          \
    "[site eight]\naddress = @4\nslot1 = all\nmap = 1/8 -> 1/3100\n"

/* The call as a radio on that talkgroup would have sent it, which is coded apart from the translation. */
static GArray *as_if(struct call_plan plan, unsigned slot, uint32_t destination)
{
    plan.slot = slot;
    plan.destination = destination;
    return LATER(call_packets(&plan), g_array_unref);
}

TEST(a_map_translates_every_field_and_burst_both_ways)
{
    start(MAPPED_SITES);
    struct slave *plain = join(1), *nine = join(2), *other_nine = join(3), *eight = join(4);
    struct call_plan plan = {.source = 3100011, .superframes = 3};
    talk(plain, as_if(plan, 1, 3100));
    HEARS(nine, as_if(plan, 2, 9));
    HEARS(other_nine, as_if(plan, 2, 9));
    HEARS(eight, as_if(plan, 1, 8));

    plan.source = 3100021;
    talk(nine, as_if(plan, 2, 9));
    HEARS(plain, as_if(plan, 1, 3100));
    HEARS(other_nine, as_if(plan, 2, 9));
    HEARS(eight, as_if(plan, 1, 8));
    CHECK_EQUAL(number("calls", "0.network_talkgroup"), 3100);
}

TEST(field_case_11_a_map_changes_only_the_voice_lc_and_keeps_a_talker_alias)
{
    start(MAPPED_SITES);
    struct slave *plain = join(1), *nine = join(2);
    struct call_plan plan = {.source = 3100011, .superframes = 4, .alias = true, .privacy = true};
    talk(plain, as_if(plan, 1, 3100));
    HEARS(nine, as_if(plan, 2, 9));
}

/* A call whose embedded LCs and sync packets say other things than its header. */
static GArray *varied_call(unsigned slot, uint32_t talkgroup)
{
    struct stream stream = {lc_make(true, 3100011, talkgroup, 0), slot - 1, 1, 1};
    struct lc vendor = lc_make(true, 2345875, talkgroup, LC_PRIVACY);
    vendor.bytes[LC_VENDOR] = 0x10;
    /* The alias names talkgroup 3100 by chance, in all the bits of its first fragment. */
    struct lc embedded[] = {stream.lc,
                            lc_make(true, 2621234, talkgroup, 0),
                            vendor,
                            position_lc(0x68),
                            alias_part(1, 0, 3, 6, BYTES("\0N\0000\0C\0 \0\\\0L")),
                            lc_make(true, 3100011, talkgroup, 0x03),
                            lc_make(true, 3100011, 77, 0)};
    GArray *packets = voice_with(&stream, embedded, COUNT_OF(embedded));
    struct packet sync[4];
    compose_sync(&sync[0], &stream, UNIT_OTHER_LC, vendor.bytes, LC_LENGTH);
    compose_sync(&sync[1], &stream, 0xffff, stream.lc.bytes, LC_LENGTH);
    compose_sync(&sync[2], &stream, 0x2222, stream.lc.bytes, LC_LENGTH);
    compose_sync(&sync[3], &stream, UNIT_VOICE_LC, (uint8_t[]){5, 0, 0, 0, 0x0c, 0x1c, 0, 0, 0}, LC_LENGTH);
    return g_array_insert_vals(packets, 5, sync, COUNT_OF(sync));
}

TEST(a_map_translates_every_voice_lc_that_names_the_talkgroup_and_no_other)
{
    start(MAPPED_SITES);
    struct slave *plain = join(1), *nine = join(2);
    talk(plain, varied_call(1, 3100));
    HEARS(nine, varied_call(2, 9));
}

TEST(a_map_translates_a_group_data_header)
{
    start(MAPPED_SITES);
    struct slave *plain = join(1), *nine = join(2);
    struct call_plan plan = {.source = 3100011, .blocks = 4};
    talk(plain, as_if(plan, 1, 3100));
    HEARS(nine, as_if(plan, 2, 9));
}

TEST(a_captured_call_that_is_mapped_there_and_back_is_itself_again)
{
    start("hang_time = off\nrate_limit = off\n[site a]\naddress = @1, @3\nslot2 = 9\n[site b]\naddress = "
          "@2\nmap = 1/123456 -> 2/9\n");
    struct slave *a = join(1), *b = join(2);
    GArray *call = talk(a, captured_packets("service-from-repeaters.tsv", "connected.voice"));
    AWAIT(!number("calls", "0.active"));
    settle(a);
    GArray *mapped = part_of(heard(b), 0, (int)call->len);
    struct superframe frame = {0};
    struct lc lc;
    unsigned embedded = 0;
    for (guint i = 0; i < mapped->len; i++) {
        const struct packet *packet = packet_at(mapped, i);
        CHECK(packet_slot(packet) == 0 && packet_destination(packet) == 123456);
        frame.changed = true;
        if (packet_is_voice_burst(packet)
                ? superframe_add(&frame, packet) && lc_from_fragments(frame.fragments, &lc)
                : packet_read_lc(packet, &lc)) {
            CHECK_EQUAL(lc_destination(&lc), 123456);
            embedded += packet_is_voice_burst(packet);
        }
    }
    CHECK(embedded >= 5);

    CHECK_DONE(reload("hang_time = off\n[site a]\naddress = @1, @3\nslot2 = 9\n[site b]\naddress = @2, "
                      "@4\nmap = 1/123456 -> 2/9\n"));
    struct slave *c = join(3);
    talk(join(4), mapped);
    CHECK_PACKETS(part_of(heard(c), 0, (int)call->len), call);
}

#define PARROT_SITES "call_timeout = 300ms\n[site a]\naddress = @1, @2\nslot1 = all\nslot2 = all\n"

TEST(field_case_14_the_parrot_plays_a_call_with_no_terminator_once_and_on_the_beat)
{
    start(PARROT_SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = talk(a, CALL(a, 2, .destination = 9990, .no_terminator = true));
    uint64_t ended = rig.sim->now;
    AWAIT(a->packets == call->len + 1);
    pass(rig.memory ? 5 * SECOND : 400 * MS);
    const struct heard *got = (void *)a->heard->data;
    const struct heard *last = &got[a->heard->len - 1];
    CHECK(got->time - ended > 800 * MS && last->time - got->time > 400 * MS);
    for (const struct heard *one = got + 2; rig.memory && one < last; one++)
        CHECK_EQUAL(one[1].time - one->time, packet_type(&one->packet) == PACKET_SYNC ? 0 : 60 * MS);
    GArray *packets = heard(a);
    CHECK_PACKETS(part_of(packets, 0, -1), call);
    CHECK(closes(packet_at(packets, call->len), 3100011, 9990));
    HEARS_NOTHING(b);
}

TEST(a_private_call_to_the_parrot_comes_back_from_it)
{
    start(PARROT_SITES);
    struct slave *a = join(1), *b = join(2);
    GArray *call = talk(a, CALL(a, 1, 111, 9990, .private = true));
    AWAIT(a->packets == call->len);
    GArray *back = heard(a);
    struct lc lc;
    CHECK(packet_read_lc(packet_at(back, 1), &lc) && !lc_is_group(&lc) && lc_source(&lc) == 9990 &&
          lc_destination(&lc) == 111);
    CHECK(
        !memcmp(packet_at(back, 6)->bytes + SVC_BURST, packet_at(call, 6)->bytes + SVC_BURST, BURST_LENGTH));
    CHECK(closes(packet_at(back, back->len - 1), 9990, 111));
    HEARS_NOTHING(b);
}
