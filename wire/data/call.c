#include "wire/data/call.h"

#include <string.h>

#include "wire/dmr/block.h"
#include "wire/dmr/codes.h"

enum {
    FULL_MESSAGE = 0x80,    /* in byte 8 */
    SHORT_FULL = 0x01,      /* in byte 8 of short data, below its coding */
    ONLY_FRAGMENT = 0x08,   /* in byte 9 */
    UDT_BLOCKS_MASK = 0x03, /* in byte 8: one less than there are */
    CRC9_MASK_12 = 0x0f0,
    CRC9_MASK_34 = 0x1ff,

    CSBK_PREAMBLE = 0xbd,
    CSBK_DATA_FOLLOWS = 0x80,
    CSBK_TO_GROUP = 0x40,
};

uint32_t data_block_crc(const uint8_t *block, size_t length)
{
    return dmr_crc9(block + DATA_SERIAL_LENGTH, length - DATA_SERIAL_LENGTH, block[0] >> 1) ^
           (length == BLOCK_LENGTH ? CRC9_MASK_12 : CRC9_MASK_34);
}

unsigned data_header_blocks(const uint8_t header[BLOCK_LENGTH])
{
    switch (header[0] & DATA_HEADER_FORMAT_MASK) {
    case FORMAT_UDT:
        return (header[DATA_HEADER_BLOCKS] & UDT_BLOCKS_MASK) + 1U;
    case FORMAT_RESPONSE:
    case FORMAT_UNCONFIRMED:
    case FORMAT_CONFIRMED:
        return header[DATA_HEADER_BLOCKS] & DATA_BLOCKS_MAX;
    case FORMAT_SHORT:
    case FORMAT_RAW:
        return (header[0] & 0x30U) | (header[1] & 0x0fU);
    default:
        return 0;
    }
}

static size_t compose_preambles(struct packet *packets, struct stream *stream, uint8_t flags,
                                size_t following)
{
    if (lc_is_group(&stream->lc))
        flags |= CSBK_TO_GROUP;
    for (size_t i = 0; i < DATA_PREAMBLES; i++) {
        uint8_t block[BLOCK_LENGTH] = {CSBK_PREAMBLE, 0, flags,
                                       (uint8_t)(following + DATA_PREAMBLES - 1 - i)};
        put_be24(block + CSBK_DESTINATION, lc_destination(&stream->lc));
        put_be24(block + CSBK_SOURCE, lc_source(&stream->lc));
        compose_block(&packets[i], stream, PACKET_CSBK, block);
    }
    return DATA_PREAMBLES;
}

static void write_header(uint8_t *header, const struct data_call *call, size_t blocks, size_t padding)
{
    bool is_short = call->format == FORMAT_SHORT;
    size_t spread = is_short ? blocks : padding; /* over the first two bytes */
    header[0] = (uint8_t)((spread & 0x30) | call->format);
    if (call->group)
        header[0] |= DATA_HEADER_GROUP;
    if (call->confirmed)
        header[0] |= DATA_WANTS_RESPONSE;
    header[1] = (uint8_t)(call->service << 4 | (spread & 0x0f));
    put_be24(header + DATA_HEADER_DESTINATION, call->destination);
    put_be24(header + DATA_HEADER_SOURCE, call->source);
    if (is_short) {
        header[DATA_HEADER_BLOCKS] = (uint8_t)(call->coding << 2 | SHORT_FULL);
        header[DATA_HEADER_LAST] = (uint8_t)(8 * padding + call->spare_bits);
    } else if (blocks) {
        header[DATA_HEADER_BLOCKS] = (uint8_t)(FULL_MESSAGE | blocks);
        header[DATA_HEADER_LAST] = 0;
        if (call->confirmed)
            header[DATA_HEADER_LAST] = (uint8_t)(call->number << 4 | ONLY_FRAGMENT);
    } else {
        header[DATA_HEADER_LAST] = call->response;
    }
}

size_t data_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                    const struct data_call *call)
{
    size_t size = call->confirmed ? TRELLIS_LENGTH - DATA_SERIAL_LENGTH : BLOCK_LENGTH;
    size_t blocks = 0;
    size_t padded = 0;
    size_t padding = 0;
    if (call->format != FORMAT_RESPONSE) {
        blocks = (call->length + DATA_CRC32_LENGTH + size - 1) / size;
        padded = blocks * size - DATA_CRC32_LENGTH;
        padding = padded - call->length;
    }
    if (blocks > (call->format == FORMAT_SHORT ? 0x3f : DATA_BLOCKS_MAX))
        return 0;
    uint8_t header[BLOCK_LENGTH] = {0};
    uint8_t bytes[DATA_BYTES_MAX] = {0};
    stream->lc = lc_make(call->group, call->source, call->destination, 0);
    write_header(header, call, blocks, padding);
    memcpy(bytes, call->bytes, call->length);
    put_le32(bytes + padded, dmr_crc32(bytes, padded));

    size_t count = 0;
    if (blocks)
        count = compose_preambles(packets, stream, CSBK_DATA_FOLLOWS, blocks + 1);
    compose_block(&packets[count++], stream, PACKET_DATA_HEADER, header);
    for (size_t i = 0; i < blocks; i++) {
        uint8_t block[TRELLIS_LENGTH] = {(uint8_t)(i << 1)};
        if (call->confirmed) {
            memcpy(block + DATA_SERIAL_LENGTH, bytes + i * size, size);
            put_be16(block, (uint32_t)i << 9 | data_block_crc(block, TRELLIS_LENGTH));
            compose_block(&packets[count++], stream, PACKET_RATE_34, block);
        } else {
            memcpy(block, bytes + i * size, size);
            compose_block(&packets[count++], stream, PACKET_RATE_12, block);
        }
    }
    return count;
}

void data_respond(struct data_call *response, const struct data_call *call, uint8_t verdict)
{
    *response = (struct data_call){FORMAT_RESPONSE, call->service, .source = call->destination,
                                   .destination = call->source, .response = verdict | call->number};
}

/* The first four bytes, and whether the sender's ID comes before the other's. */
static const struct {
    uint32_t start, mask;
    bool source_first;
} signals[] = {
    [CSBK_RADIO_CHECK] = {0xa4100000, 0xffffffff, true},
    [CSBK_RADIO_CHECK_ANSWER] = {0xa4100080, 0xffffffff, false},
    [CSBK_ALARM] = {0xa7100000, 0xffff0000, false},
    [CSBK_ALARM_ANSWER] = {0xa0102700, 0xffff3f00, false},
};

struct signalling signalling_read(const struct packet *packet)
{
    uint8_t burst[BURST_LENGTH];
    uint8_t block[BLOCK_LENGTH];
    packet_read_burst(packet, burst);
    bool sound = packet_type(packet) == PACKET_CSBK && block_read(burst, DATA_CSBK, block);
    for (enum signal_kind kind = CSBK_RADIO_CHECK; sound && kind <= CSBK_ALARM_ANSWER; kind++) {
        uint32_t ids[] = {get_be24(block + CSBK_DESTINATION), get_be24(block + CSBK_SOURCE)};
        if ((get_be32(block) & signals[kind].mask) == signals[kind].start)
            return (struct signalling){kind, ids[!signals[kind].source_first],
                                       ids[signals[kind].source_first]};
    }
    return (struct signalling){CSBK_OTHER};
}

size_t signalling_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                          struct signalling signalling)
{
    uint8_t block[BLOCK_LENGTH];
    bool source_first = signals[signalling.kind].source_first;
    stream->lc = lc_make(signalling.kind == CSBK_ALARM, signalling.source, signalling.destination, 0);
    put_be32(block, signals[signalling.kind].start);
    if (source_first) {
        put_be24(block + CSBK_DESTINATION, signalling.source);
        put_be24(block + CSBK_SOURCE, signalling.destination);
    } else {
        put_be24(block + CSBK_DESTINATION, signalling.destination);
        put_be24(block + CSBK_SOURCE, signalling.source);
    }
    size_t count = 0;
    if (signalling.kind == CSBK_RADIO_CHECK)
        count = compose_preambles(packets, stream, 0, 1);
    compose_block(&packets[count], stream, PACKET_CSBK, block);
    return count + 1;
}
