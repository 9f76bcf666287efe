/* What data calls and embedded LCs carry, and what they do not. */
#include "api/contents.h"
#include "tests/support/captures.h"
#include "tests/unit/data_samples.h"
#include "wire/data/alias.h"
#include "wire/dmrd.h"

static struct stream stream = {{{0, 0, 0, 0, 0, 91, 0, 0, 111}}, 0, 1, 1};

/* Each data call among the packets, in brackets. */
static const char *shown(const GArray *packets)
{
    struct assembly assembly = {0};
    const char *all = "";
    for (guint i = 0; i < packets->len; i++) {
        struct content content = {0};
        const struct position *at = &content.position;
        enum assembled outcome = assembly_add(&assembly, packet_at(packets, i));
        if (outcome == ASSEMBLED_WHOLE)
            content_read(&assembly.call, &content);
        if (content.kind == CONTAINS_TEXT)
            all = text_of("%s[%s]", all, (char *)later(text_to_utf8(&content.text), g_free));
        else if (content.kind == CONTAINS_POSITION)
            all = text_of("%s[%.4f %.4f %.2f %u]", all, at->latitude, at->longitude, at->speed, at->heading);
        else if (outcome != ASSEMBLED_NOTHING)
            all = text_of("%s[%s]", all, outcome == ASSEMBLED_WHOLE ? "no text" : "damaged");
    }
    return all;
}

#define SHORT(coding, literal) shown(short_data(&stream, FORMAT_SHORT, coding, BYTES(literal)))
#define UDT(coding, literal) shown(udt(&stream, coding, 0, BYTES(literal)))

TEST(each_format_of_header_tells_its_blocks)
{
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x00, 0x07, [8] = 0xa2}), 3);
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x01, 0x40, [8] = 0x01}), 1);
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x02, 0x44, [8] = 0x8b}), 11);
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x6d, 0xa3, [8] = 0x05}), 35);
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x0e, 0xa2, [8] = 0x05}), 2);
    CHECK_EQUAL(data_header_blocks((uint8_t[BLOCK_LENGTH]){0x9f, 0x68, [8] = 0x05}), 0);
}

TEST(short_data_is_read_in_the_character_set_that_its_header_names)
{
    CHECK_TEXT(SHORT(0x01, "\0\1H\0i\0"), "[Hi]");
    CHECK_TEXT(SHORT(0x01, "\0\0\x60\x4f\x7d\x59"), "[你好]");
    CHECK_TEXT(SHORT(0x02, "\x91\xa5\x08"), "[Hi!]");
    CHECK_TEXT(SHORT(0x03, "Gr\xfc\xdf"
                           "e"),
               "[Grüße]");
    CHECK_TEXT(SHORT(0x07, "\xb4\xd0"), "[Да]");
    CHECK_TEXT(SHORT(0x10, "5\xa4"), "[5€]");
    CHECK_TEXT(SHORT(0x12, "Grüße 😀"), "[Grüße 😀]");
    CHECK_TEXT(SHORT(0x13, "\0H\0i"), "[Hi]");
    CHECK_TEXT(SHORT(0x13, "\xff\xfeH\0i\0"), "[Hi]");
    CHECK_TEXT(SHORT(0x14, "\0H\xd8\x3d\xde\x00"), "[H😀]");
    CHECK_TEXT(SHORT(0x15, "H\0i\0"), "[Hi]");
    CHECK_TEXT(SHORT(0x17, "\0\0\0H\0\1\xf6\0"), "[H😀]");
    CHECK_TEXT(SHORT(0x18, "H\0\0\0"), "[H]");
}

TEST(data_that_is_no_text_is_not_shown_as_one)
{
    CHECK_TEXT(SHORT(0x00, "\0\1H\0i\0"), "[no text]");
    CHECK_TEXT(SHORT(0x3f, "\0\1H\0i\0"), "[no text]");
    CHECK_TEXT(SHORT(0x01, "\x12\x34\x56\x78"), "[no text]");
    CHECK_TEXT(SHORT(0x01, "\x00\x49\x30\x12\x34\x56"), "[no text]");
    CHECK_TEXT(SHORT(0x01, "\2\0\x13\0\3\0\4\0\x23\x38\x63\7\3"), "[no text]"); /* a radio's registration */
    CHECK_TEXT(SHORT(0x01, "\0\1\x11\x22\0\0\x33\x44"), "[no text]");
    CHECK_TEXT(SHORT(0x12, "\xff\xfe\x80\x01z"), "[no text]");
    CHECK_TEXT(shown(short_data(&stream, FORMAT_RAW, 1, BYTES("\0\1H\0i\0"))), "[no text]");
    CHECK_TEXT(shown(vendor_data(&stream, SAP_SHORT, 0x68, 0, BYTES("\0\1H\0i\0"))), "[Hi]");
    CHECK_TEXT(shown(vendor_data(&stream, SAP_SHORT, 0x68, 1, BYTES("\0\1H\0i\0"))), "[no text]");
    CHECK_TEXT(shown(vendor_data(&stream, SAP_SHORT, 0x10, 0, BYTES("\0\1H\0i\0"))), "[no text]");
}

TEST(only_the_ports_of_text_carry_text)
{
    struct content content = {CONTAINS_TEXT, {TEXT_UDP, .length = 2, .units = {'H', 'i'}}};
    struct data_call call = {0};
    content_write(&call, &content, 0);
    put_be16(call.bytes + 22, 4001);
    content_read(&call, &content);
    CHECK_EQUAL(content.kind, CONTAINS_OTHER);
    CHECK_TEXT(shown(vendor_data(&stream, SAP_COMPRESSED_UDP, 0x68, 0, BYTES("\0\0\0\1\0\x13\x98\0H\0i"))),
               "[Hi]");
    CHECK_TEXT(shown(vendor_data(&stream, SAP_COMPRESSED_UDP, 0x68, 0, BYTES("\0\0\0\1\0\x13\x99\0H\0i"))),
               "[no text]");
    CHECK_TEXT(shown(vendor_data(&stream, SAP_COMPRESSED_UDP, 0x68, 0, BYTES("\0\0\0\1\1\0\1\0\2\xdc\0"))),
               "[no text]");
}

TEST(udt_carries_texts_and_positions)
{
    CHECK_TEXT(UDT(0x2, "\x11\x2a\xbf"), "[112*#]");
    CHECK_TEXT(UDT(0x3, "\x91\xa5\x08"), "[Hi!]");
    CHECK_TEXT(UDT(0x4, "Forty-six characters fill all of four blocks \xe9"),
               "[Forty-six characters fill all of four blocks é]");
    CHECK_TEXT(UDT(0x7, "\0H\x04\x14\0\6"), "[HД]");
    CHECK_TEXT(UDT(0xa, "\0\x23\x38\x63\0H\0i"), "[Hi]");
    CHECK_TEXT(UDT(0x0, "Hello"), "[no text]");
    CHECK_TEXT(UDT(0x1, "\1ABC"), "[no text]");
    CHECK_TEXT(shown(udt(&stream, 0x4, 0x40, BYTES("Hello"))), "[no text]");
    CHECK_TEXT(shown(udt(&stream, 0x2, 0x80, BYTES("\x11\x2f"))), "[no text]");
    GArray *damaged = udt(&stream, 0x4, 0, BYTES("Hello"));
    memset(packet_at(damaged, 1)->bytes + SVC_BURST, 0x5a, 10);
    CHECK_TEXT(shown(damaged), "[damaged]");

    static const unsigned fields[][3] = {{1, 1, 0},   {2, 1, 1},    {3, 1, 1},      {4, 7, 10},
                                         {11, 7, 33}, {18, 6, 30},  {24, 14, 6000}, {38, 8, 151},
                                         {46, 6, 15}, {103, 9, 270}};
    uint8_t fix[22] = {0};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        bits_put(fix, fields[i][0], fields[i][1], fields[i][2]);
    CHECK_TEXT(shown(udt(&stream, 0x5, 0, fix, 22)), "[-33.5100 151.2500 18.52 270]");
    CHECK_TEXT(shown(udt(&stream, 0x5, 0, fix, 10)), "[-33.5100 151.2500 18.52 0]");
    fix[0] ^= 0x80; /* encrypted */
    CHECK_TEXT(shown(udt(&stream, 0x5, 0, fix, 10)), "[no text]");
    fix[0] ^= 0x90; /* no fix */
    CHECK_TEXT(shown(udt(&stream, 0x5, 0, fix, 10)), "[no text]");
}

TEST(hyteras_long_texts_are_read_whole_unless_they_are_encrypted)
{
    const char *text = later(g_strnfill(1000, 'a'), g_free);
    CHECK_TEXT(shown(long_text(&stream, 0, 4, (const uint8_t *)text, 1000)), text_of("[%s]", text));
    CHECK_TEXT(shown(long_text(&stream, 0, 3, BYTES("\x91\xa5\x08"))), "[Hi!]");
    CHECK_TEXT(shown(long_text(&stream, 0, 7, BYTES("\0H\x04\x14"))), "[HД]");
    CHECK_TEXT(shown(long_text(&stream, 0, 10, BYTES("\xc4\xe3\xba\xc3"))), "[你好]");
    CHECK_TEXT(shown(long_text(&stream, 0, 0, BYTES("Hello"))), "[no text]");
    CHECK_TEXT(shown(long_text(&stream, 2, 4, BYTES("Hello"))), "[no text]");
}

static GArray *homebrew_packets(const char *origin)
{
    GArray *packets = no_packets();
    struct dmrd packet;
    for (const struct captured *row = captured("homebrew.tsv", origin); row->length; row++) {
        CHECK(dmrd_read(row->bytes, DMRD_SHORT_LENGTH, &packet));
        compose_burst(one_more(packets), &stream, packet.type, row->bytes + 20);
    }
    return packets;
}

TEST(the_anytone_captures_give_a_position_and_no_garbled_text)
{
    CHECK_TEXT(shown(homebrew_packets("anytone_aprs")), "[34.2122 108.8333 0.00 121]");
    CHECK_TEXT(shown(homebrew_packets("anytone_h-sms")), "[damaged][damaged]");
    CHECK_TEXT(shown(homebrew_packets("anytone_sms")), "[damaged]");
}

TEST(captured_texts_survive_any_swap_or_repeat_of_their_packets)
{
    static const char *const cases[][2] = {
        {"sms_private_long", "[Hello my name is shane and i am a radio ham]"}, {"bcd_sms", "[AHOJ]"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        GArray *real = captured_packets("service-from-repeaters.tsv", cases[i][0]);
        for (guint one = 0; one < real->len; one++) {
            for (guint other = one + 1; other < real->len; other++) {
                GArray *packets = LATER(g_array_copy(real), g_array_unref);
                swap_packets(packets, one, other);
                CHECK_TEXT(shown(packets), cases[i][1]);
                swap_packets(packets, one, other);
                g_array_insert_vals(packets, other, packet_at(real, one), 1);
                CHECK_TEXT(shown(packets), cases[i][1]);
            }
        }
    }
}

TEST(confirmed_blocks_are_ordered_by_their_own_numbers_and_wrong_sequences_do_no_harm)
{
    GArray *packets = captured_packets("service-from-repeaters.tsv", "msms.pcap");
    GArray *plain = short_data(&stream, FORMAT_SHORT, 0x03, BYTES("Three blocks of ordinary text"));
    swap_packets(packets, packets->len - 1, packets->len - 3);
    for (guint i = 0; i < packets->len; i++)
        put_le32(packet_at(packets, i)->bytes + SVC_SEQUENCE, 0);
    CHECK_TEXT(shown(packets), "[BEER]");
    for (guint i = 1; i < plain->len; i++)
        put_le32(packet_at(plain, i)->bytes + SVC_SEQUENCE,
                 packet_sequence(packet_at(plain, 0)) + plain->len - i);
    CHECK_TEXT(shown(plain), "[Three blocks of ordinary text]");
}

/*
 * `order` has a digit for each part that comes. Gives the alias, with a '!' for each time that it became
 * whole.
 */
static const char *alias_from(const char *order, uint8_t vendor, unsigned coding, unsigned characters,
                              const uint8_t *bytes, size_t length)
{
    struct alias alias = {0};
    const char *marks = "";
    for (; *order; order++) {
        struct lc lc = alias_part(*order - '0', vendor, coding, characters, bytes, length);
        if (alias_add(&alias, &lc))
            marks = text_of("%s!", marks);
    }
    return text_of("%s%s", alias.text, marks);
}

TEST(an_alias_is_read_in_every_coding_and_order)
{
    for (const char *const *order = (const char *[]){"0123", "3210", "20213031230", NULL}; *order; order++) {
        CHECK_TEXT(alias_from(*order, 0, 1, 27, BYTES("DL1ABC J\xfcrgen from Hamburg.")),
                   "DL1ABC Jürgen from Hamburg.!");
        CHECK_TEXT(alias_from(*order, 0x68, 2, 9, BYTES("Дмитрий 😀")), "Дмитрий 😀!");
        CHECK_TEXT(alias_from(*order, 0, 2, 19, BYTES("Дмитрий 😀")), "Дмитрий 😀!");
        CHECK_TEXT(alias_from(*order, 0, 3, 7, BYTES("\0O\0K\0001\0P\0F\0C\x01\x58")), "OK1PFCŘ!");
    }
    CHECK_TEXT(alias_from("02", 0, 1, 20, BYTES("N0CALL Mary in Maine")), "N0CALL");
    CHECK_TEXT(alias_from("123", 0, 1, 20, BYTES("N0CALL Mary in Maine")), "");
    CHECK_TEXT(alias_from("00", 0, 2, 6, BYTES("Дим")), "Дим!");
    CHECK_TEXT(alias_from("0", 0x10, 1, 6, BYTES("N0CALL")), "");
    // NOLINTNEXTLINE(misc-misleading-bidirectional): that character is what is tried
    CHECK_TEXT(alias_from("01", 0, 2, 9, BYTES("a\x1b[2J\n\xff\xe2\x80\xaez")), "a?[2J???z!");

    const char *text = "Thirty-one characters of 7 bits";
    uint8_t packed[28] = {31 << 1};
    struct alias alias = {0};
    for (unsigned i = 0; i < 31; i++)
        bits_put(packed, 7 + 7 * i, 7, text[i]);
    for (size_t part = 0; part < 4; part++) {
        struct lc lc = {{4 + part}};
        memcpy(lc.bytes + 2, packed + 7 * part, 7);
        CHECK_EQUAL(alias_add(&alias, &lc), part == 3);
    }
    CHECK_TEXT(alias.text, text);
}

TEST(a_position_is_read_only_under_the_standard_and_hyteras_vendor_code)
{
    struct position position;
    for (unsigned vendor = 0; vendor < 256; vendor++) {
        struct lc lc = position_lc(vendor);
        CHECK_EQUAL(position_from_lc(&lc, &position), vendor == 0 || vendor == 0x68);
    }
}
