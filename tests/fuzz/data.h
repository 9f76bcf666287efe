/* The targets for what data calls and embedded LCs carry. They are a part of targets.c. */
#pragma once

#include "api/contents.h"
#include "base/text.h"
#include "cli/contents.h"
#include "tests/fuzz/fuzz.h"
#include "wire/data/alias.h"
#include "wire/dmr/block.h"
#include "wire/translate.h"

/* The payload of a data call that has passed its CRC, after three bytes for what its header said. */
static void fuzz_content(const uint8_t *data, size_t size)
{
    struct content content;
    if (size < 3)
        return;
    struct data_call call = {data[0] & 0x0f, data[0] >> 4, .coding = data[1],
                             .length = MIN(size - 3, DATA_BYTES_MAX)};
    call.spare_bits = call.length ? data[2] % 8 : 0;
    memcpy(call.bytes, data + 3, call.length);
    location_read(data + 3, size - 3, &content);
    content_read(&call, &content);
    g_autoptr(json_t) facts = content_to_json(&content);
    g_assert(facts || (content.kind != CONTAINS_TEXT && content.kind != CONTAINS_POSITION));
}

static void seed_payload(unsigned format, unsigned service, uint8_t coding, const void *bytes, size_t length)
{
    uint8_t input[3 + DATA_BYTES_MAX] = {(uint8_t)(service << 4 | format), coding};
    memcpy(input + 3, bytes, length);
    seed(input, 3 + length);
}

static void seed_content(void)
{
    struct data_call call = {0};
    for (unsigned i = 0; i < 7; i++) {
        content_write(&call,
                      &(struct content){i < 4 ? CONTAINS_TEXT : i - 2,
                                        {i % 4, .length = 2, .units = {'h', 'i'}},
                                        .request = LOCATE_START},
                      0);
        seed_payload(call.format, call.service, call.coding, call.bytes, call.length);
    }
    for (unsigned coding = 0; coding <= SHORT_UTF32LE; coding++) {
        seed_payload(FORMAT_SHORT, SAP_SHORT, coding, "\0\1h\0i\0", 6);
        seed_payload(FORMAT_UDT, 0, coding, "p\0\0\0h\0i\0\0\0", 10);
        seed_payload(FORMAT_UNCONFIRMED, SAP_PROPRIETARY, 0,
                     (uint8_t[]){2, 1, 0, 0, 0, 0, 1, 1, 0, 2, 0, coding, 1, 2, 0, 2, 'h', 'i'}, 18);
    }
    seed_payload(FORMAT_SHORT, SAP_SHORT, SHORT_UTF8, "$GPRMC,083000,A,5130.00,N,00007.50,W,0.0,1,211226,,",
                 51);
}

enum { RECORD_LENGTH = 2 + TRELLIS_LENGTH };

/* Records of a type, a sequence number and a block. Each is coded first, so that it gets past the FEC. */
static void fuzz_blocks(const uint8_t *data, size_t size)
{
    struct contents *contents = contents_new();
    for (; size >= RECORD_LENGTH; data += RECORD_LENGTH, size -= RECORD_LENGTH) {
        uint8_t block[TRELLIS_LENGTH];
        struct packet packet;
        memcpy(block, data + 2, sizeof(block));
        compose_block(&packet, &(struct stream){.sequence = data[1]}, PACKET_DATA_HEADER + data[0] % 3,
                      block);
        json_decref(contents_add(contents, &(struct recorded){0}, &packet).facts);
    }
    contents_free(contents);
}

static void seed_blocks(void)
{
    static const uint8_t headers[][BLOCK_LENGTH] = {
        {0x00, 0x04, [8] = 1}, {0x02, 0x90, [8] = 0x82}, {0x43, 0x40, [8] = 0x82}, {0x0d, 0xa2, [8] = 0x05}};
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        uint8_t records[3][RECORD_LENGTH] = {{0, 1}, {i != 1, 3, 0x9f, VENDOR_HYTERA}, {1, 2}};
        memcpy(records[0] + 2, headers[i], BLOCK_LENGTH);
        seed(records, sizeof(records));
    }
}

/* Embedded LCs, which are read as an alias and go through a map. */
static void fuzz_alias(const uint8_t *data, size_t size)
{
    struct alias alias = {0};
    struct superframe frame = {0};
    struct stream stream = {lc_make(true, 3100011, 91, 0)};
    for (struct lc lc; size >= LC_LENGTH; data += LC_LENGTH, size -= LC_LENGTH) {
        char safe[ALIAS_TEXT_BYTES];
        memcpy(lc.bytes, data, LC_LENGTH);
        alias_add(&alias, &lc);
        text_make_safe(memcpy(safe, alias.text, sizeof(safe)));
        g_assert(!strcmp(safe, alias.text));
        for (unsigned position = 0; position < SUPERFRAME_BURSTS; position++) {
            struct packet packet;
            compose_voice(&packet, &stream, position, silent_burst, &lc);
            superframe_add(&frame, &packet);
            packet_translate(&packet, &(struct translation){&stream.lc, &frame, 0, 3100011, 9});
        }
    }
}

static void seed_alias(void)
{
    for (unsigned coding = 0; coding < 4; coding++) {
        uint8_t parts[ALIAS_PARTS][LC_LENGTH];
        memset(parts, 'a', sizeof(parts));
        for (unsigned i = 0; i < ALIAS_PARTS; i++)
            put_be16(parts[i], (LC_ALIAS_HEADER + i) << 8);
        parts[0][2] = (uint8_t)(coding << 6 | 31 << 1);
        seed(parts, sizeof(parts));
    }
}
