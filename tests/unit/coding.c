/* The DMR air interface, against the real captures and against damage. */
#include <math.h>
#include <openssl/hmac.h>

#include "api/contents.h"
#include "bench/sim/replay.h"
#include "tests/support/captures.h"
#include "tests/unit/data_samples.h"
#include "wire/dispatcher/frame.h"
#include "wire/dmr/bits.h"
#include "wire/dmr/trellis.h"
#include "wire/dmrd.h"
#include "wire/signature.h"
#include "wire/translate.h"

#define REPEATERS "service-from-repeaters.tsv"

TEST(all_92_real_headers_and_terminators_are_made_again_bit_for_bit)
{
    GArray *packets = captured_packets(REPEATERS, "");
    unsigned count = 0;
    for (const struct packet *real = packet_at(packets, 0); real < packet_at(packets, packets->len); real++) {
        if (packet_type(real) != PACKET_VOICE_HEADER && packet_type(real) != PACKET_TERMINATOR)
            continue;
        uint8_t want[BURST_LENGTH], got[BURST_LENGTH];
        struct stream stream = {0};
        struct packet made;
        packet_read_burst(real, want);
        CHECK(packet_read_lc(real, &stream.lc));
        stream.colour = burst_colour(want, false);
        (packet_type(real) == PACKET_TERMINATOR ? compose_terminator : compose_header)(&made, &stream);
        packet_read_burst(&made, got);
        burst_write_sync(got, burst_sync(want)); /* which tells a base station from a radio */
        CHECK(!memcmp(got, want, BURST_LENGTH));
        count++;
    }
    CHECK_EQUAL(count, 92);
}

TEST(real_embedded_lcs_and_embs_are_made_again_bit_for_bit)
{
    GArray *packets = captured_packets(REPEATERS, "numbers.voice");
    struct superframe frame = {0};
    unsigned count = 0;
    for (guint i = 0; i < packets->len; i++) {
        const struct packet *real = packet_at(packets, i);
        uint8_t want[BURST_LENGTH], got[BURST_LENGTH];
        uint32_t fragments[LC_FRAGMENTS];
        struct lc lc;
        if (!packet_is_voice_burst(real) || packet_type(real) == PACKET_VOICE_A)
            continue;
        packet_read_burst(real, want);
        burst_write_emb(memcpy(got, want, BURST_LENGTH), burst_colour(want, true), burst_lcss(want));
        CHECK(!memcmp(got, want, BURST_LENGTH));
        frame.changed = true;
        if (superframe_add(&frame, real)) {
            CHECK(lc_from_fragments(frame.fragments, &lc) && lc_destination(&lc) == packet_destination(real));
            lc_to_fragments(&lc, fragments);
            CHECK(!memcmp(fragments, frame.fragments, sizeof(fragments)));
            count++;
        }
    }
    CHECK(count > 30);
}

TEST(any_one_wrong_bit_in_a_header_is_mended)
{
    struct lc lc = lc_make(true, 3100001, 91, LC_EMERGENCY), read;
    for (unsigned bit = 0; bit < 8 * BURST_LENGTH; bit++) {
        uint8_t burst[BURST_LENGTH] = {0};
        lc_write_burst(burst, DATA_VOICE_HEADER, &lc);
        bit_put(burst, bit, !bit_get(burst, bit));
        CHECK(lc_read_burst(burst, DATA_VOICE_HEADER, &read) && !memcmp(&read, &lc, sizeof(lc)));
        CHECK(!lc_read_burst(burst, DATA_TERMINATOR, &read));
    }
}

/* Maps bursts B to E of a superframe, but for those in `lost`. `frame` holds what came before. */
static void map_superframe(struct superframe *frame, const struct lc *call, uint32_t talkgroup, unsigned lost,
                           uint32_t fragments[LC_FRAGMENTS])
{
    for (unsigned position = 0; position <= LC_FRAGMENTS; position++) {
        struct packet packet;
        uint8_t burst[BURST_LENGTH];
        if (position && lost >> (position - 1) & 1)
            continue;
        compose_voice(&packet, &(struct stream){*call}, position, silent_burst, call);
        packet_read_burst(&packet, burst);
        if (position)
            burst_write_fragment(burst, fragments[position - 1]);
        packet_write_burst(&packet, burst);
        superframe_add(frame, &packet);
        packet_translate(&packet, &(struct translation){call, frame, 0, lc_source(call), talkgroup});
        if (position)
            fragments[position - 1] = packet_fragment(&packet);
    }
}

TEST(an_embedded_lc_from_any_source_is_mapped_despite_loss_and_damage)
{
    GRand *random = seeded(1);
    for (unsigned round = 0; round < 20000; round++) {
        uint32_t from = g_rand_int(random) >> g_rand_int_range(random, 8, 28);
        uint32_t to = from ^ g_rand_int_range(random, 1, DMR_ID_MAX);
        struct lc call = lc_make(true, g_rand_int(random) & DMR_ID_MAX, from, 0), read;
        struct lc lc = lc_make(true, g_rand_int(random) & DMR_ID_MAX, from, 0);
        if (round % 3 != 1) /* with a wrong bit as well, another vendor can leave the checksum in doubt */
            put_be16(lc.bytes + LC_VENDOR, g_rand_int(random));
        uint32_t fragments[LC_FRAGMENTS], want[LC_FRAGMENTS];
        unsigned bit = g_rand_int_range(random, 0, 128);
        unsigned lost = round % 3 == 2; /* the first fragment, as when a call is joined late */
        lc_to_fragments(&lc, fragments);
        fragments[bit / 32] ^= (uint32_t)(round % 3 == 1) << bit % 32;
        map_superframe(&(struct superframe){0}, &call, to, lost, fragments);
        lc_set_ids(&lc, lc_source(&lc), to);
        lc_to_fragments(&lc, want);
        if (round % 3 == 1)
            CHECK_THAT(lc_from_fragments(fragments, &read) && !memcmp(&read, &lc, sizeof(lc)),
                       "round %u: %u to %u, with bit %u wrong", round, from, to, bit);
        else
            CHECK(!memcmp(fragments + lost, want + lost, sizeof(*want) * (LC_FRAGMENTS - lost)));
    }
}

TEST(two_wrong_bits_never_let_the_old_talkgroup_through_a_map)
{
    struct lc call = lc_make(true, 3100011, 3100, 0), read;
    for (unsigned one = 0; one < 128; one++) {
        for (unsigned other = 0; other < one; other++) {
            uint32_t fragments[LC_FRAGMENTS];
            lc_to_fragments(&call, fragments);
            fragments[one / 32] ^= 1U << one % 32;
            fragments[other / 32] ^= 1U << other % 32;
            map_superframe(&(struct superframe){0}, &call, 9, 0, fragments);
            CHECK_THAT(!lc_from_fragments(fragments, &read) || lc_destination(&read) != 3100,
                       "bits %u and %u", one, other);
        }
    }
}

TEST(padded_and_utf16_aliases_pass_a_map_of_any_low_talkgroup)
{
    for (uint32_t talkgroup = 1; talkgroup < 1000; talkgroup++) {
        struct lc call = lc_make(true, 3100011, talkgroup, 0);
        struct superframe frame = {0};
        uint32_t fragments[LC_FRAGMENTS], want[LC_FRAGMENTS];
        lc_to_fragments(&call, fragments);
        map_superframe(&frame, &call, 3100, 0, fragments);
        for (unsigned part = 0; part < 8; part++) {
            struct lc alias = part < 4
                                  ? alias_part(part, 0, 1, 8, BYTES("N0CALL X"))
                                  : alias_part(part - 4, 0, 3, 9, BYTES("\0O\0K\0L\0001\0K\0A\0 \0Z\0d"));
            lc_to_fragments(&alias, want);
            map_superframe(&frame, &call, 3100, 0, memcpy(fragments, want, sizeof(want)));
            CHECK_THAT(!memcmp(fragments, want, sizeof(want)), "talkgroup %u, part %u", talkgroup, part);
        }
    }
}

TEST(a_header_with_a_wrong_byte_that_a_radio_could_mend_is_mapped_too)
{
    struct lc call = lc_make(true, 3100011, 3100, 0), mapped = lc_make(true, 3100011, 9, 0);
    for (size_t at = LC_VENDOR; at < BLOCK_LENGTH; at++) {
        uint8_t burst[BURST_LENGTH] = {0}, block[BLOCK_LENGTH], want[BLOCK_LENGTH];
        struct packet packet;
        lc_write_burst(burst, DATA_VOICE_HEADER, &mapped);
        burst_read_block(burst, want);
        lc_write_burst(burst, DATA_VOICE_HEADER, &call);
        burst_read_block(burst, block);
        block[at] ^= 0x55;
        burst_write_block(burst, block);
        compose_burst(&packet, &(struct stream){call}, PACKET_VOICE_HEADER, burst);
        packet_translate(&packet, &(struct translation){&call, NULL, 0, 3100011, 9});
        packet_read_burst(&packet, burst);
        burst_read_block(burst, block);
        block[at] = want[at];
        CHECK(!memcmp(block, want, BLOCK_LENGTH));
    }
}

TEST(real_rate_three_quarter_bursts_are_made_again_bit_for_bit)
{
    GArray *packets = captured_packets(REPEATERS, "msms");
    unsigned count = 0;
    for (guint i = 0; i < packets->len; i++) {
        uint8_t want[BURST_LENGTH], got[BURST_LENGTH], block[TRELLIS_LENGTH];
        packet_read_burst(packet_at(packets, i), want);
        if (packet_type(packet_at(packets, i)) != PACKET_RATE_34)
            continue;
        trellis_read(want, block);
        trellis_write(memcpy(got, want, BURST_LENGTH), block);
        CHECK(!memcmp(got, want, BURST_LENGTH));
        count++;
    }
    CHECK(count >= 17);
}

static const char *texts_in(const struct packet *packets, size_t count, struct content *last)
{
    struct assembly assembly = {0};
    const char *texts = "";
    for (size_t i = 0; i < count; i++) {
        enum assembled outcome = i && !memcmp(&packets[i], &packets[i - 1], sizeof(*packets))
                                     ? ASSEMBLED_NOTHING
                                     : assembly_add(&assembly, &packets[i]);
        if (outcome == ASSEMBLED_WHOLE)
            content_read(&assembly.call, last);
        if (outcome != ASSEMBLED_NOTHING)
            texts = text_of("%s[%s]", texts,
                            outcome == ASSEMBLED_DAMAGED  ? "damaged"
                            : last->kind == CONTAINS_TEXT ? (char *)later(text_to_utf8(&last->text), g_free)
                            : last->kind == CONTAINS_RECEIPT ? "receipt"
                                                             : "");
    }
    return texts;
}

TEST(the_captured_messages_decode_to_their_text)
{
    static const char *const cases[][2] = {
        {"sms_private_hello", "[hello]"},
        {"sms_private_long", "[Hello my name is shane and i am a radio ham]"},
        {"msms.pcap", "[BEER]"},
        {"msms2.pcap", "[Eljen a SOR!][receipt][Eljen a SOR!]"},
        {"bcd_sms", "[AHOJ]"},
    };
    struct content content;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        GArray *packets = captured_packets(REPEATERS, cases[i][0]);
        CHECK_HOLDS(texts_in(packet_at(packets, 0), packets->len, &content), cases[i][1]);
    }
}

TEST(real_data_calls_are_made_again_bit_for_bit_from_their_payload)
{
    for (const char *const *origin = (const char *[]){"sms_private_hello", "msms.pcap", "bcd_sms", NULL};
         *origin; origin++) {
        GArray *real = captured_packets(REPEATERS, *origin);
        struct assembly assembly = {0};
        struct packet made[DATA_PACKETS_MAX];
        guint end = 0;
        while (assembly_add(&assembly, packet_at(real, end++)) != ASSEMBLED_WHOLE)
            CHECK(end < real->len);
        uint8_t want[BURST_LENGTH], got[BURST_LENGTH];
        packet_read_burst(packet_at(real, end - 1), want);
        size_t count =
            data_compose(made, &(struct stream){.colour = burst_colour(want, false)}, &assembly.call);
        for (size_t back = 1; back <= count - DATA_PREAMBLES; back++) {
            packet_read_burst(packet_at(real, end - back), want);
            packet_read_burst(&made[count - back], got);
            burst_write_sync(got, burst_sync(want));
            CHECK_THAT(!memcmp(got, want, BURST_LENGTH), "%s: burst %zu from the end differs", *origin, back);
        }
    }
}

TEST(a_text_survives_every_format_and_damage_is_noticed)
{
    const char *text = "Grüße 😀\n<b>";
    for (unsigned i = 0; i < 2 * TEXT_FORMAT_COUNT; i++) {
        struct content content = {CONTAINS_TEXT, {i / 2}}, read = {0};
        struct data_call call = {.group = i % 2, .source = 9000001, .destination = 3100001};
        struct packet packets[DATA_PACKETS_MAX];
        CHECK(text_from_utf8(&content.text, text, strlen(text)));
        content_write(&call, &content, 0);
        size_t count = data_compose(packets, &(struct stream){0}, &call);
        CHECK_TEXT(texts_in(packets, count, &read), text_of("[%s]", text));
        CHECK_EQUAL(read.text.format, i / 2);
        memset(packets[count - 2].bytes + SVC_BURST, 0x5a, 10);
        CHECK_TEXT(texts_in(packets, count, &read), "[damaged]");
    }
}

TEST(positions_are_read_from_reports_sentences_and_the_voice_lc)
{
    struct content content = {0};
    const char report[] =
        "\x08\xd0\x03\x00\x30\0\0\0\1\x0a\0\0\1A083000211226S3330.0000W07015.00001.0270\0\3";
    CHECK(location_read((const uint8_t *)report, sizeof(report) - 1, &content) &&
          content.kind == CONTAINS_POSITION);
    CHECK_TEXT(text_of("%.4f %.4f %.3f %u %u", content.position.latitude, content.position.longitude,
                       content.position.speed, content.position.heading, content.position.time),
               "-33.5000 -70.2500 1.852 270 1797841800");
    const char *sentence = "$GPRMC,083000.00,A,5130.00,N,00007.50,W,0.0,,211226,,*00";
    CHECK(location_read((const uint8_t *)sentence, strlen(sentence), &content));
    CHECK_TEXT(text_of("%.4f %.4f", content.position.latitude, content.position.longitude),
               "51.5000 -0.1250");
    content.kind = CONTAINS_OTHER;
    CHECK(location_read((const uint8_t *)"$GPRMC,083000,V,,,,,,,211226,,", 30, &content) &&
          content.kind == CONTAINS_OTHER);

    struct lc lc = {{LC_POSITION}};
    bits_put(lc.bytes, 23, 25, 3U << 23);
    bits_put(lc.bytes, 48, 24, 1U << 22);
    CHECK(position_from_lc(&lc, &content.position));
    CHECK_TEXT(text_of("%.4f %.4f", content.position.latitude, content.position.longitude),
               "45.0000 -90.0000");
}

TEST(a_dispatcher_frame_is_found_behind_junk_and_a_damaged_length)
{
    uint8_t bytes[3 * PH_FRAME_MAX] = "PPxPH\1\0\0\0\xff\x03";
    struct ph_frame frame;
    size_t skipped;
    CHECK_EQUAL(crc_ccitt(0xffff, (const uint8_t *)"123456789", 9), 0x29b1);
    size_t length = ph_write(
        bytes + 11, &(struct ph_frame){PH_TEXT_SEND, 1, 9000001, 0x010203, (const uint8_t *)"hi", 2, 7});
    CHECK_BYTES(bytes + 11, length - 2, "5048 07000000 1700 01a0 01 41548900 03020100 6869");
    for (size_t size = 0; size < 11 + length; size++)
        CHECK(!ph_find(bytes, size, &frame, &skipped) && skipped <= 3);
    CHECK(ph_find(bytes, 11 + length, &frame, &skipped) == length && skipped == 11 &&
          frame.source == 9000001 && frame.length == 2);
    bytes[30] ^= 1;
    CHECK(!ph_find(bytes + 11, length, &frame, &skipped) && skipped == length);
}

TEST(the_openbridge_vectors_are_read_and_written_again)
{
    unsigned count = 0;
    FOR_EACH_CAPTURED(row, "homebrew.tsv") {
        struct dmrd packet;
        uint8_t again[DMRD_LENGTH];
        if (row->length >= DMRD_SHORT_LENGTH && get_be32(row->bytes) == WORD_DMRD &&
            dmrd_read(row->bytes, DMRD_SHORT_LENGTH, &packet)) {
            dmrd_write(again, &packet);
            CHECK(!memcmp(again, row->bytes, DMRD_SHORT_LENGTH));
            count++;
        }
    }
    struct packet sync;
    compose_sync(&sync, &(struct stream){0}, UNIT_OTHER_LC, (uint8_t[LC_LENGTH]){0}, LC_LENGTH);
    CHECK(count > 10 && !dmrd_can_carry(&sync));
}

TEST(a_prepared_key_signs_as_hmac_does_and_any_wrong_bit_fails)
{
    uint8_t bytes[200];
    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = (uint8_t)(i * 37 + 1);
    for (size_t key_length = 0; key_length < 140; key_length++) {
        size_t length = sizeof(bytes) - key_length;
        struct signature_key key = signature_prepare(bytes + 3, key_length);
        uint8_t expected[SIGNATURE_LENGTH];
        uint8_t signature[SIGNATURE_LENGTH];
        HMAC(EVP_sha1(), bytes + 3, (int)key_length, bytes, length, expected, NULL);
        signature_write(&key, bytes, length, signature, sizeof(signature));
        CHECK(!memcmp(signature, expected, sizeof(expected)));
        signature[key_length % 20] ^= 1 << key_length % 8;
        CHECK(!signature_holds(&key, bytes, length, signature, 20));
        CHECK_EQUAL(signature_holds(&key, bytes, length, signature, 10), key_length % 20 >= 10);
    }
}

TEST(a_field_of_any_length_and_place_is_read_and_written_as_its_single_bits_are)
{
    GRand *random = LATER(g_rand_new_with_seed(17), g_rand_free);
    unsigned wrong = 0;
    for (unsigned count = 1; count <= 57; count++) {
        for (unsigned at = 0; at < 16; at++) {
            uint8_t whole[10], single[10];
            uint64_t value = (uint64_t)g_rand_int(random) << 32 | g_rand_int(random);
            for (size_t i = 0; i < sizeof(whole); i++)
                whole[i] = single[i] = (uint8_t)g_rand_int(random);
            bits_put(whole, at, count, value);
            for (unsigned i = 0; i < count; i++)
                bit_put(single, at + i, value >> (count - 1 - i) & 1);
            wrong += memcmp(whole, single, sizeof(whole)) != 0;
            wrong += bits_get(whole, at, count) != (value & ((1ULL << count) - 1));
        }
    }
    CHECK_EQUAL(wrong, 0);
}

TEST(the_middle_of_a_burst_is_the_same_within_its_packet_as_unpacked)
{
    GRand *random = LATER(g_rand_new_with_seed(18), g_rand_free);
    unsigned wrong = 0;
    for (unsigned round = 0; round < 2000; round++) {
        struct packet packet;
        uint8_t burst[BURST_LENGTH], after[BURST_LENGTH];
        uint32_t fragment = g_rand_int(random);
        for (size_t i = 0; i < SVC_LENGTH; i++)
            packet.bytes[i] = (uint8_t)g_rand_int(random);
        packet_read_burst(&packet, burst);
        wrong += packet_emb(&packet) != (bits_get(burst, 108, 8) << 8 | bits_get(burst, 148, 8));
        packet_set_fragment(&packet, fragment);
        burst_write_fragment(burst, fragment);
        packet_read_burst(&packet, after);
        wrong += memcmp(burst, after, BURST_LENGTH) != 0;

        struct lc lc, changed;
        uint32_t before[LC_FRAGMENTS], wanted[LC_FRAGMENTS];
        memcpy(&lc, burst, sizeof(lc));
        changed = lc;
        lc_set_ids(&changed, round % 2 ? lc_source(&lc) : fragment >> 8, fragment & DMR_ID_MAX);
        lc_to_fragments(&lc, before);
        lc_to_fragments(&changed, wanted);
        for (unsigned i = 0; i < LC_FRAGMENTS; i++)
            wrong += (before[i] ^
                      lc_fragment_change(&lc, lc_source(&changed), lc_destination(&changed), i)) != wanted[i];
    }
    CHECK_EQUAL(wrong, 0);
}
