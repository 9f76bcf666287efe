/* `mschub decode` on the texts, positions and aliases in a capture. */
#include "tests/support/captures.h"
#include "tests/support/rig.h"
#include "tests/unit/data_samples.h"

/*
 * Takes a packet from each call in turn, a millisecond apart. Calls 0 and 1 come from one repeater, and so
 * on.
 */
static void write_capture(GArray *const *calls, size_t count)
{
    GByteArray *file = LATER(g_byte_array_new(), g_byte_array_unref);
    g_byte_array_append(file, (void *)(uint32_t[]){0xa1b2c3d4, 0x40002, 0, 0, 65535, 1}, 24);
    for (uint32_t place = 0; place < 100; place++) {
        for (uint32_t i = 0; i < count; i++) {
            uint8_t frame[FRAME_MAX];
            if (place >= calls[i]->len)
                continue;
            struct frame_ends ends = {(uint8_t[MAC_LENGTH]){0}, .from = {1 + i / 2, 7}, .to = {99, 9}};
            uint32_t length = frame_build(frame, &ends, packet_at(calls[i], place)->bytes, SVC_LENGTH);
            g_byte_array_append(file, (void *)(uint32_t[]){1, 1000 * place, length, length}, 16);
            g_byte_array_append(file, frame, length);
        }
    }
    write_file("calls.pcap", file->data, file->len);
}

/* The one line that holds `part`. */
static const char *line_with(const char *text, const char *part)
{
    CHECK_THAT(occurrences(text, part) == 1, "%s is not once in %s", part, text);
    char **lines = LATER(g_strsplit(text, "\n", -1), g_strfreev);
    while (!strstr(*lines, part))
        lines++;
    return *lines;
}

TEST(decode_shows_the_texts_positions_and_aliases_of_calls_that_interleave)
{
    struct stream streams[6];
    for (uint32_t i = 0; i < COUNT_OF(streams); i++)
        streams[i] = (struct stream){lc_make(true, 100 + i, 91, 0), i % 2, 1, 1};
    struct lc mary[] = {alias_part(0, 0, 1, 11, BYTES("N0CALL Mary")),
                        alias_part(1, 0, 1, 11, BYTES("N0CALL Mary"))};
    struct lc fred[] = {alias_part(1, 0x68, 1, 11, BYTES("G0TEST Fred")), position_lc(0x68),
                        alias_part(0, 0x68, 1, 11, BYTES("G0TEST Fred"))};
    write_capture((GArray *[]){voice_with(&streams[0], mary, 2), voice_with(&streams[1], fred, 3),
                               udt(&streams[2], 0x4, 0, BYTES("first \x1b[2J text\nof two")),
                               long_text(&streams[3], 0, 4, BYTES("second text")),
                               short_data(&streams[4], FORMAT_SHORT, SHORT_BINARY, BYTES("\0\1n\0o\0"))},
                  5);
    for (const char *const *flag = (const char *[]){"", "--calls", NULL}; *flag; flag++) {
        const char *out = shell("mschub decode calls.pcap --json %s", *flag).out;
        CHECK_EQUAL(number_at(parsed(line_with(out, "\"talker_alias\":\"N0CALL Mary\"")), "source"), 100);
        CHECK_EQUAL(number_at(parsed(line_with(out, "\"talker_alias\":\"G0TEST Fred\"")), "source"), 101);
        CHECK_EQUAL(number_at(parsed(line_with(out, "\"latitude\":45.0,\"longitude\":-90.0")), "source"),
                    101);
        CHECK_TEXT(text_at(parsed(line_with(out, "\"format\":\"udt\"")), "text"),
                   "first \x1b[2J text\nof two");
        CHECK_EQUAL(number_at(parsed(line_with(out, "\"text\":\"second text\"")), "source"), 103);
        CHECK_EQUAL(occurrences(out, "\"text\""), 2);

        out = shell("mschub decode calls.pcap %s", *flag).out;
        CHECK_HOLDS(line_with(out, "N0CALL Mary"), "100");
        CHECK_HOLDS(line_with(out, "first ?[2J text?of two"), "102");
        CHECK_HOLDS(line_with(out, **flag ? "45.00000,-90.00000" : "latitude 45, longitude -90"), "101");
    }
}

TEST(decode_shows_the_captured_texts_and_position)
{
    const char *file = "service-from-repeaters.tsv";
    GArray *texts = captured_packets(file, "sms_private_hello");
    GArray *next = captured_packets(file, "sms_private_long");
    g_array_append_vals(texts, next->data, next->len);
    write_capture((GArray *[]){texts, no_packets(), captured_packets(file, "ipsc_voice.hex")}, 3);
    for (const char *const *flag = (const char *[]){"", "--calls", NULL}; *flag; flag++) {
        const char *out = shell("mschub decode calls.pcap --json %s", *flag).out;
        CHECK_HOLDS(line_with(out, "\"text\":\"hello\""), "\"format\":\"motorola\"");
        CHECK_HOLDS(line_with(out, "shane and i am a radio ham"), "\"source\":2348831");
        CHECK_HOLDS(line_with(out, "\"latitude\":50.06"), "\"longitude\":14.4");
    }
}

/*
 * Writes each row as a datagram. Rows of different programs, or in different directions, come from different
 * peers.
 */
static void write_rows(const char *name)
{
    GByteArray *file = LATER(g_byte_array_new(), g_byte_array_unref);
    uint32_t time = 0;
    g_byte_array_append(file, (void *)(uint32_t[]){0xa1b2c3d4, 0x40002, 0, 0, 65535, 1}, 24);
    FOR_EACH_CAPTURED(row, name) {
        uint8_t frame[FRAME_MAX];
        struct frame_ends ends = {(uint8_t[MAC_LENGTH]){0}, .from = {g_str_hash(row->origin), 7},
                                  .to = {99, 9}};
        uint32_t length = frame_build(frame, &ends, row->bytes, row->length);
        g_byte_array_append(file, (void *)(uint32_t[]){1, time += 1000, length, length}, 16);
        g_byte_array_append(file, frame, length);
    }
    write_file("rows.pcap", file->data, file->len);
}

TEST(decode_explains_every_captured_homebrew_packet)
{
    write_rows("homebrew-from-software.tsv");
    struct outcome packets = shell("mschub decode --json %s/rows.pcap", temporary_folder());
    CHECK_TEXT(packets.err, "");
    CHECK_EQUAL(occurrences(packets.out, "\"service\""), 151);
    CHECK_EQUAL(occurrences(packets.out, "RPTPING"), 6);
    CHECK_HOLDS(line_with(packets.out, "W1ABC"), "RPTC");
    CHECK_HOLDS(line_with(packets.out, "1/91"), "2/9");
    CHECK(!strstr(packets.out, "TIMER"));

    const char *calls = shell("mschub decode --calls --json %s/rows.pcap", temporary_folder()).out;
    CHECK_EQUAL(occurrences(calls, "2161005"), 2);
    json_t *text = parsed(line_with(calls, "2348831"));
    CHECK_EQUAL(number_at(text, "packets"), 10);
    CHECK_HOLDS(text_at(text, "text"), "ello");
    CHECK_EQUAL(number_at(parsed(line_with(calls, "3112138")), "packets"), 64);
}

TEST(decode_explains_every_captured_motorola_packet)
{
    write_rows("ipsc-from-repeaters.tsv");
    struct outcome packets = shell("mschub decode --json %s/rows.pcap", temporary_folder());
    CHECK_TEXT(packets.err, "");
    CHECK_EQUAL(occurrences(packets.out, "\"register\""), 2);
    CHECK_EQUAL(occurrences(packets.out, "\"voice_f\""), 147 + 1 + 2 + 2);
    json_t *call = parsed(
        line_with(shell("mschub decode --calls --json %s/rows.pcap", temporary_folder()).out, "3112138"));
    CHECK_EQUAL(number_at(call, "packets"), 886);
    CHECK(flag_at(call, "terminated") && number_at(call, "lost") == 0);
}
