/* Texts and talker aliases on their way through the hub, as its events show them. */
#include <signal.h>

#include "api/contents.h"
#include "control/core/feed.h"
#include "control/core/text_formats.h"
#include "tests/support/rig.h"
#include "tests/unit/data_samples.h"

#define SITES "hang_time = off\n[site a]\naddress = @1-@9\nslot1 = 91\n"
#define TEXT "A text of four blocks, give or take a bit"

static GString *memory_events;

static void note_event(UNUSED void *context, json_t *event)
{
    g_autofree char *line = json_dumps(event, JSON_COMPACT);
    g_string_append_printf(memory_events, "%s\n", line);
}

static void free_events(GString *events)
{
    g_string_free(events, true);
}

static const char *events(void)
{
    return rig.memory ? memory_events->str : shell("cat events").out;
}

/* Returns repeater 1, once events are being followed. */
static struct slave *begin_on(const char *kind)
{
    start_on(kind, SITES);
    struct slave *a = join(1);
    if (rig.memory) {
        memory_events = LATER(g_string_new(NULL), free_events);
        feed_set_follower(rig.memory->hub, note_event, NULL);
        return a;
    }
    shell("mschub events -c $CONF --json >events 2>&1 &");
    for (unsigned i = 0; !*events(); i++) {
        CHECK(i < 100);
        talk(a, CALL(a, 2, .destination = 5));
        pass(50 * MS);
    }
    return a;
}

static struct stream stream_from(uint32_t source)
{
    return (struct stream){lc_make(true, source, 91, 0), 0, 1, 1};
}

TEST(a_text_is_read_though_its_blocks_are_swapped_and_repeated)
{
    struct slave *a = begin_on(test_variant);
    struct stream stream = stream_from(111);
    GArray *packets = short_data(&stream, FORMAT_SHORT, SHORT_UTF8, BYTES(TEXT));
    struct packet again = *packet_at(packets, 1);
    swap_packets(packets, 3, 4);
    swap_packets(packets, 0, 1);
    talk(a, g_array_insert_val(packets, 3, again));
    AWAIT(strstr(events(), "\"text\":\"" TEXT "\",\"format\":\"short_data\""));
    CHECK_EQUAL(occurrences(events(), "\"event\":\"text\""), 1);
}

TEST(an_alias_is_announced_once_and_belongs_to_its_call)
{
    struct slave *a = begin_on(test_variant);
    struct stream stream = stream_from(111);
    struct lc header = alias_part(0, 0x68, 1, 11, BYTES("N0CALL Mary"));
    struct lc block = alias_part(1, 0x68, 1, 11, BYTES("N0CALL Mary"));
    talk(a, voice_with(&stream, (struct lc[]){stream.lc, block, header, block, header}, 5));
    stream.lc = lc_make(true, 222, 91, 0);
    talk(a, voice_with(&stream, (struct lc[]){stream.lc, header, position_lc(0)}, 3));
    AWAIT(strstr(events(), "\"event\":\"position\""));
    CHECK_EQUAL(occurrences(events(), "\"event\":\"talker_alias\""), 1);
    CHECK_HOLDS(events(), "\"source\":111,\"source_name\":null,\"destination\":91,\"slot\":1,\"site\":\"a\","
                          "\"talker_alias\":\"N0CALL Mary\"");
}

TEST(a_calls_record_has_its_alias_and_signal_and_the_archive_keeps_them)
{
    start("call_timeout = 1min\n" SITES);
    struct slave *a = join(1);
    struct stream stream = stream_from(111);
    struct lc header = alias_part(0, 0x68, 1, 11, BYTES("N0CALL Mary"));
    struct lc block = alias_part(1, 0x68, 1, 11, BYTES("N0CALL Mary"));
    GArray *call = voice_with(&stream, (struct lc[]){stream.lc, header, block}, 3);
    a->facts.dbm[0] = -101.5F;
    talk_part(a, call, 0, -1);
    AWAIT(number("repeaters", "0.slots.0.dbm") == -101.5);
    CHECK_TEXT(word("calls", "0.talker_alias"), "N0CALL Mary");
    talk_part(a, call, -1, 0);
    AWAIT(!number("calls", "0.active"));
    if (rig.hub) {
        CHECK_EQUAL(instance_stop(rig.hub, SIGTERM), 0);
        CHECK_DONE(instance_start(rig.hub, &error));
    }
    CHECK_TEXT(word("calls", "0.talker_alias"), "N0CALL Mary");
    CHECK_TEXT(word("calls", "0.rssi_dbm"), "-101.5");
}

TEST(field_case_32_binary_short_data_is_relayed_and_is_no_text)
{
    struct slave *a = begin_on(test_variant), *b = join(2);
    struct stream stream = stream_from(111);
    HEARS(b, talk(a, short_data(&stream, FORMAT_SHORT, SHORT_BINARY, BYTES("\0\1\x12\x34\x56\x78"))));
    talk(a, short_data(&stream, FORMAT_SHORT, SHORT_UTF8, BYTES(TEXT)));
    AWAIT(strstr(events(), TEXT));
    CHECK_EQUAL(occurrences(events(), "\"event\":\"text\""), 1);
}

TEST(field_case_33_a_position_reads_the_same_under_hyteras_vendor_code)
{
    struct slave *a = begin_on(test_variant);
    struct stream stream = stream_from(111);
    talk(a, voice_with(&stream, (struct lc[]){stream.lc, position_lc(0)}, 2));
    stream.lc = lc_make(true, 222, 91, 0);
    talk(a, voice_with(&stream, (struct lc[]){stream.lc, position_lc(0x68)}, 2));
    AWAIT(occurrences(events(), "\"event\":\"position\"") == 2);
    CHECK_EQUAL(occurrences(events(), "\"latitude\":45.0,\"longitude\":-90.0"), 2);
}

/*
 * The tests below hand the monitor what the engine would, which lets one repeater stand for thousands of
 * calls.
 */
static void report(uint32_t slot, uint32_t serial, const GArray *packets)
{
    for (guint i = 0; i < packets->len; i++) {
        const struct packet *packet = packet_at(packets, i);
        struct data_report message = {MESSAGE_DATA, .packet = *packet};
        message.call.token = token_make(slot, serial, RANK_ORDINARY, packet_type(packet) != PACKET_SYNC);
        message.call.lc = lc_make(true, packet_source(packet), packet_destination(packet), 0);
        ANNOUNCE(rig.memory->hub, on_data_packet, &message);
    }
}

enum { FIRST = 1, FLOODER = 1000 };

TEST(neither_the_next_call_nor_a_newcomer_inherits_half_a_text)
{
    begin_on("memory");
    struct stream stream = stream_from(111);
    GArray *text = short_data(&stream, FORMAT_SHORT, SHORT_UTF8, BYTES(TEXT));
    report(FIRST, 1, part_of(text, 0, 2));
    pass(SECOND);
    report(FIRST, 2, part_of(text, 2, 0));
    report(FIRST, 3, part_of(text, 0, 2));
    rig.memory->shm->endpoints[FIRST].generation++;
    report(FIRST, 4, part_of(text, 2, 0));
    CHECK(!strstr(events(), TEXT));

    report(FIRST, 5, part_of(text, 0, 2)); /* a reload reroutes it here */
    report(FIRST, 6, part_of(text, 2, 0));
    CHECK_HOLDS(events(), TEXT);
}

TEST(one_address_cannot_crowd_others_out_of_the_tables)
{
    begin_on("memory");
    struct hub *hub = rig.memory->hub;
    struct stream stream = stream_from(111);
    GArray *text = short_data(&stream, FORMAT_SHORT, SHORT_BCD, BYTES("\0\1H\0i\0"));
    GArray *alias = no_packets();
    compose_sync(one_more(alias), &stream, UNIT_OTHER_LC, alias_part(0, 0, 1, 6, BYTES("N0CALL")).bytes,
                 LC_LENGTH);
    report(FIRST, 1, text);
    report(FIRST, 2, alias);
    report(FIRST, 3, part_of(text, 0, 1));

    feed_set_follower(hub, NULL, NULL);
    for (uint32_t i = 0; i < 70000; i++)
        report(FLOODER, i, alias);
    for (uint32_t i = 0; i < 260000; i++) {
        uint8_t header[BLOCK_LENGTH] = {0x8d, 0xa1, 0, 0, 91, [8] = 0x05, 16};
        put_be24(header + DATA_HEADER_SOURCE, 1000 + i);
        struct stream other = stream_from(1000 + i);
        struct packet packets[2] = {[1] = *packet_at(text, 1)};
        compose_block(packets, &other, PACKET_DATA_HEADER, header);
        put_le24(packets[1].bytes + SVC_SOURCE, 1000 + i);
        report(FLOODER + i % 5000, i, &(GArray){(char *)packets, 2});
    }
    feed_set_follower(hub, note_event, NULL);
    CHECK_EQUAL(text_format_of(hub, 1000), TEXT_MOTOROLA);
    CHECK_EQUAL(text_format_of(hub, 260999), TEXT_HYTERA);
    CHECK(!hub_call_facts(hub, token_make(FLOODER, 0, RANK_ORDINARY, false)).alias);

    CHECK_EQUAL(text_format_of(hub, 111), TEXT_HYTERA);
    CHECK_TEXT(hub_call_facts(hub, token_make(FIRST, 2, RANK_EMERGENCY, false)).alias, "N0CALL");
    report(FIRST, 3, part_of(text, 1, 0));
    report(slot_id(FIRST, 1), 1, text);
    CHECK_EQUAL(occurrences(events(), "\"text\":\"Hi\""), 3);
    pass(11 * SECOND);
    CHECK(!hub_call_facts(hub, token_make(FIRST, 2, RANK_ORDINARY, false)).alias);
}
