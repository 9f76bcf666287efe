/* Data calls and talker aliases, laid out byte by byte and apart from the hub's own composing. */
#pragma once

#include "bench/sim/calls.h"
#include "tests/support/check.h"
#include "wire/data/content.h"
#include "wire/dmr/bits.h"
#include "wire/dmr/block.h"
#include "wire/dmr/codes.h"

/* A string that may hold zeros, and its length. */
#define BYTES(literal) (const uint8_t *)(literal), sizeof(literal) - 1

static inline GArray *no_packets(void)
{
    return LATER(g_array_new(false, true, sizeof(struct packet)), g_array_unref);
}

static inline struct packet *one_more(GArray *packets)
{
    g_array_set_size(packets, packets->len + 1);
    return packet_at(packets, packets->len - 1);
}

static inline void swap_packets(GArray *packets, size_t one, size_t other)
{
    struct packet kept = *packet_at(packets, one);
    *packet_at(packets, one) = *packet_at(packets, other);
    *packet_at(packets, other) = kept;
}

/* Fills in the header's IDs. `second` is a second header, or NULL. */
static inline GArray *header_and_blocks(struct stream *stream, uint8_t *header, uint8_t *second,
                                        uint8_t *bytes, size_t blocks)
{
    GArray *packets = no_packets();
    header[0] |= lc_is_group(&stream->lc) ? DATA_HEADER_GROUP : 0;
    put_be24(header + DATA_HEADER_DESTINATION, lc_destination(&stream->lc));
    put_be24(header + DATA_HEADER_SOURCE, lc_source(&stream->lc));
    compose_block(one_more(packets), stream, PACKET_DATA_HEADER, header);
    if (second)
        compose_block(one_more(packets), stream, PACKET_DATA_HEADER, second);
    for (size_t i = 0; i < blocks; i++)
        compose_block(one_more(packets), stream, PACKET_RATE_12, bytes + i * BLOCK_LENGTH);
    return packets;
}

/* Pads the payload and adds its CRC-32. Returns how many blocks that makes. */
static inline size_t pad_and_check(uint8_t *bytes, const uint8_t *payload, size_t length)
{
    size_t blocks = (length + 4 + BLOCK_LENGTH - 1) / BLOCK_LENGTH;
    memcpy(bytes, payload, length);
    put_le32(bytes + blocks * BLOCK_LENGTH - 4, dmr_crc32(bytes, blocks * BLOCK_LENGTH - 4));
    return blocks;
}

/* `format` is FORMAT_SHORT or FORMAT_RAW. */
static inline GArray *short_data(struct stream *stream, unsigned format, unsigned coding,
                                 const uint8_t *payload, size_t length)
{
    uint8_t bytes[DATA_BYTES_MAX] = {0};
    size_t blocks = pad_and_check(bytes, payload, length);
    uint8_t header[BLOCK_LENGTH] = {(blocks & 0x30) | format, 0xa0 | (blocks & 0x0f), [8] = coding << 2 | 1,
                                    8 * (blocks * BLOCK_LENGTH - 4 - length)};
    return header_and_blocks(stream, header, NULL, bytes, blocks);
}

/* Unconfirmed data under a vendor's second header. */
static inline GArray *vendor_data(struct stream *stream, unsigned service, uint8_t vendor, uint8_t cipher,
                                  const uint8_t *payload, size_t length)
{
    uint8_t bytes[DATA_BYTES_MAX] = {0};
    size_t blocks = pad_and_check(bytes, payload, length);
    uint8_t header[BLOCK_LENGTH] = {0x02,
                                    0x90 | (blocks * BLOCK_LENGTH - 4 - length), [8] = 0x80 | (blocks + 1)};
    return header_and_blocks(stream, header, (uint8_t[BLOCK_LENGTH]){service << 4 | 0x0f, vendor, cipher},
                             bytes, blocks);
}

static inline GArray *long_text(struct stream *stream, uint8_t cipher, uint8_t coding, const uint8_t *text,
                                size_t length)
{
    uint8_t fields[DATA_BYTES_MAX] = {2, 1, 0, 0, 0, 0, 0, 1, 0, 4, 0, 0, 0, 7, 1, 1, 0, 2, 0, coding, 1, 2};
    put_be16(fields + 22, length);
    memcpy(fields + 24, text, length);
    return vendor_data(stream, SAP_PROPRIETARY, 0x68, cipher, fields, 24 + length);
}

static inline GArray *udt(struct stream *stream, unsigned coding, uint8_t flags, const uint8_t *payload,
                          size_t length)
{
    uint8_t bytes[4 * BLOCK_LENGTH] = {0};
    size_t blocks = (length + 2 + BLOCK_LENGTH - 1) / BLOCK_LENGTH;
    size_t room = blocks * BLOCK_LENGTH - 2;
    uint8_t header[BLOCK_LENGTH] = {0, coding, [8] = 2 * (room - length) << 3 | (blocks - 1), flags | 0x1a};
    memcpy(bytes, payload, length);
    put_be16(bytes + room, dmr_crc16(bytes, room));
    return header_and_blocks(stream, header, NULL, bytes, blocks);
}

/* Part 0 is the header. `bytes` follow its first byte. */
static inline struct lc alias_part(unsigned part, uint8_t vendor, unsigned coding, unsigned characters,
                                   const uint8_t *bytes, size_t length)
{
    uint8_t all[28] = {coding << 6 | characters << 1};
    struct lc lc = {{4 + part, vendor}};
    memcpy(all + 1, bytes, length);
    memcpy(lc.bytes + 2, all + 7 * (size_t)part, 7);
    return lc;
}

/* 45 degrees north, 90 degrees west. */
static inline struct lc position_lc(uint8_t vendor)
{
    struct lc lc = {{LC_POSITION, vendor}};
    bits_put(lc.bytes, 23, 25, 3U << 23);
    bits_put(lc.bytes, 48, 24, 1U << 22);
    return lc;
}

/* A header, a superframe for each of these LCs, and a terminator. */
static inline GArray *voice_with(struct stream *stream, const struct lc *embedded, size_t count)
{
    GArray *packets = no_packets();
    compose_header(one_more(packets), stream);
    for (size_t i = 0; i < count * SUPERFRAME_BURSTS; i++) {
        uint8_t voice[BURST_LENGTH] = {0};
        put_be32(voice, stream->sequence);
        put_be32(voice + 4, lc_source(&stream->lc));
        compose_voice(one_more(packets), stream, i % SUPERFRAME_BURSTS, voice,
                      &embedded[i / SUPERFRAME_BURSTS]);
    }
    compose_terminator(one_more(packets), stream);
    return packets;
}
