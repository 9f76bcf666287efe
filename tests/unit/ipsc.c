/* The coding of voice and the packets of IP Site Connect, against real ones. */
#include "tests/support/captures.h"
#include "wire/compose.h"
#include "wire/dmr/speech.h"
#include "wire/ipsc/follow.h"
#include "wire/ipsc/packet.h"

TEST(silence_is_coded_as_on_the_air)
{
    uint8_t coded[SPEECH_CODED_LENGTH];
    speech_code_frame(coded, SPEECH_SILENCE);
    CHECK_BYTES(coded, sizeof(coded), "b9e881526173002a6b");
}

/*
 * Bit k of the 72 stands at place 4 (k mod 18) + k div 18. The first word has bits 0 to 23, and the second 24
 * to 46.
 */
static void flip(uint8_t coded[SPEECH_CODED_LENGTH], unsigned k)
{
    unsigned place = 4 * (k % 18) + k / 18;
    coded[place / 8] ^= 0x80 >> place % 8;
}

TEST(three_wrong_bits_in_each_protected_word_are_corrected)
{
    GRand *random = seeded(16);
    for (unsigned round = 0; round < 50000; round++) {
        uint64_t frame = ((uint64_t)g_rand_int(random) << 32 | g_rand_int(random)) >> (64 - SPEECH_BITS);
        uint8_t coded[SPEECH_CODED_LENGTH];
        speech_code_frame(coded, frame);
        for (unsigned i = 0; i < round % 4; i++) {
            flip(coded, (unsigned)g_rand_int_range(random, 0, 24));
            flip(coded, (unsigned)g_rand_int_range(random, 24, 47));
        }
        if (speech_decode_frame(coded) != frame)
            CHECK_THAT(false, "round %u", round);
    }
    check_passed();
}

TEST(real_hytera_voice_goes_through_ipsc_with_no_bit_changed_but_its_errors)
{
    const GArray *packets = captured_packets("service-from-repeaters.tsv", "");
    unsigned bursts = 0, changed = 0;
    for (guint i = 0; i < packets->len; i++) {
        const struct packet *packet = &g_array_index(packets, struct packet, i);
        uint8_t before[BURST_LENGTH], after[BURST_LENGTH];
        struct ipsc_content content;
        if (!packet_is_voice_burst(packet))
            continue;
        packet_read_burst(packet, before);
        ipsc_content_of(packet, &(struct lc){0}, &content);
        ipsc_content_to_burst(&content, after);
        burst_write_sync(before, 0);
        burst_write_sync(after, 0);
        bursts++;
        changed += memcmp(before, after, BURST_LENGTH) != 0;
    }
    CHECK(bursts >= 1485);
    CHECK_EQUAL(changed, 2);
}

TEST(every_packet_of_the_captured_call_is_written_again_from_its_coded_burst)
{
    struct ipsc_follower follower = {0};
    unsigned count = 0;
    for (const struct captured *row = captured("ipsc-from-repeaters.tsv", "template.bin"); row->length;
         row++) {
        struct ipsc_call_packet read;
        struct dmrd dmrd;
        struct packet packet;
        struct lc lc;
        struct ipsc_content content;
        uint8_t bytes[IPSC_CALL_LENGTH_MAX];
        if (!strstr(row->context, "whole call"))
            continue;
        ipsc_read_call(row->bytes, row->length, &read);
        CHECK_EQUAL(ipsc_follow(&follower, &read, count * 60000ULL, &dmrd), IPSC_FOUND_BURST);
        dmrd_to_packet(&dmrd, 1, 1, &packet);
        CHECK(packet_is_voice_burst(&packet) || packet_read_lc(&packet, &lc));
        ipsc_content_of(&packet, &follower.lc, &content);
        struct ipsc_envelope envelope = {0x4bffd, 0x30ac, read.time,  read.sequence,
                                         8,       1,      count == 0, count == 885};
        CHECK_EQUAL(ipsc_write_call(bytes, &envelope, &content), row->length);
        size_t compared = packet_is_voice_burst(&packet) ? row->length : row->length - 2;
        CHECK_THAT(!memcmp(bytes, row->bytes, compared), "packet %u differs", count);
        count++;
    }
    CHECK_EQUAL(count, 886);
    CHECK_EQUAL(follower.calls, 1);
}

TEST(the_signatures_of_other_programs_hold_and_no_changed_bit_passes)
{
    struct ipsc_key key, other;
    unsigned count = 0;
    CHECK(ipsc_key_read("12345", &key) && ipsc_key_read("123450", &other));
    FOR_EACH_CAPTURED(row, "ipsc-from-software.tsv") {
        struct captured copy = *row;
        size_t length = row->length - IPSC_SIGNATURE_LENGTH;
        CHECK_EQUAL(ipsc_check_signature(&key, row->bytes, row->length), length);
        CHECK(!ipsc_check_signature(&other, row->bytes, row->length));
        copy.bytes[count++ % row->length] ^= 1;
        CHECK(!ipsc_check_signature(&key, copy.bytes, row->length));
    }
    CHECK(count > 40);
    CHECK(ipsc_key_read("0123456789abcdefABCDEF0123456789abcdef01", &key));
    CHECK(!ipsc_key_read("0123456789abcdefABCDEF0123456789abcdef012", &key) &&
          !ipsc_key_read("secret", &key));
}

TEST(a_block_at_rate_3_4_has_its_serial_number_last_and_comes_back_whole)
{
    uint8_t block[18], bytes[IPSC_CALL_LENGTH_MAX], before[BURST_LENGTH], after[BURST_LENGTH];
    struct stream stream = {lc_make(false, 1, 2, 0), 0, 5, 1};
    struct packet packet;
    struct ipsc_content content;
    struct ipsc_call_packet read;
    for (size_t i = 0; i < sizeof(block); i++)
        block[i] = (uint8_t)i;
    compose_block(&packet, &stream, PACKET_RATE_34, block);
    ipsc_content_of(&packet, &stream.lc, &content);
    size_t length = ipsc_write_call(bytes, &(struct ipsc_envelope){0}, &content);
    CHECK_EQUAL(bytes[IPSC_TYPE], IPSC_PRIVATE_DATA);
    CHECK_BYTES(bytes + IPSC_KIND, length - IPSC_KIND,
                "0800000d800a009002030405060708090a0b0c0d0e0f1011000100580000");
    ipsc_read_call(bytes, length, &read);
    ipsc_content_to_burst(&read.content, after);
    packet_read_burst(&packet, before);
    CHECK(!memcmp(before, after, BURST_LENGTH));
}
