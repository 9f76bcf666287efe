#include "wire/data/call.h"

#include <string.h>

#include "wire/dmr/block.h"
#include "wire/dmr/codes.h"
#include "wire/dmr/trellis.h"

enum {
    WANTS_RESPONSE = 0x40,  /* in byte 0 of a header */
    FULL_MESSAGE = 0x80,    /* in byte 8 */
    SHORT_FULL = 0x05,      /* byte 8 of short data, as Hytera radios send it */
    ONLY_FRAGMENT = 0x08,   /* in byte 9 */
    UDT_BLOCKS_MASK = 0x03, /* in byte 8: one less than there are */
    HEADER_LAST = 9,
    CRC32_LENGTH = 4,
    SERIAL_LENGTH = 2,
    CRC9_MASK_12 = 0x0f0,
    CRC9_MASK_34 = 0x1ff,

    CSBK_PREAMBLE = 0xbd,
    CSBK_DATA_FOLLOWS = 0x80,
    CSBK_TO_GROUP = 0x40,
};

static uint32_t block_crc(const uint8_t *block, size_t length)
{
    return dmr_crc9(block + SERIAL_LENGTH, length - SERIAL_LENGTH, block[0] >> 1) ^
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

static enum assembled take_header(struct assembly *assembly, const uint8_t *burst)
{
    uint8_t header[BLOCK_LENGTH];
    struct data_call *call = &assembly->call;
    assembly->blocks = assembly->taken = 0;
    if (!block_read(burst, DATA_HEADER, header))
        return ASSEMBLED_NOTHING;
    call->format = header[0] & DATA_HEADER_FORMAT_MASK;
    call->service = header[1] >> 4;
    call->group = header[0] & DATA_HEADER_GROUP;
    call->confirmed =
        call->format == FORMAT_CONFIRMED || (call->format == FORMAT_SHORT && header[0] & WANTS_RESPONSE);
    call->destination = get_be24(header + DATA_HEADER_DESTINATION);
    call->source = get_be24(header + DATA_HEADER_SOURCE);
    call->number = call->format == FORMAT_CONFIRMED ? header[HEADER_LAST] >> 4 & RESPONSE_NUMBER_MASK : 0;
    call->response = header[HEADER_LAST];
    call->length = 0;
    assembly->damaged = false;
    if (call->format == FORMAT_SHORT) {
        assembly->blocks = (header[0] & 0x30U) | (header[1] & 0x0fU);
        assembly->padding = header[HEADER_LAST] / 8;
    } else if (call->format == FORMAT_CONFIRMED || call->format == FORMAT_UNCONFIRMED) {
        assembly->blocks = header[DATA_HEADER_BLOCKS] & DATA_BLOCKS_MAX;
        assembly->padding = (header[0] & 0x10U) | (header[1] & 0x0fU);
    }
    return call->format == FORMAT_RESPONSE ? ASSEMBLED_WHOLE : ASSEMBLED_NOTHING;
}

static enum assembled take_block(struct assembly *assembly, const uint8_t *block, size_t length)
{
    struct data_call *call = &assembly->call;
    size_t skip = call->confirmed ? SERIAL_LENGTH : 0;
    if (call->confirmed) {
        bool sound = block_crc(block, length) == (get_be16(block) & 0x1ffU);
        assembly->damaged |= !sound || block[0] >> 1 != assembly->taken;
        if (sound && block[0] >> 1 == assembly->blocks - 1) /* so that a call with a lost block ends too */
            assembly->taken = assembly->blocks - 1;
    }
    memcpy(call->bytes + call->length, block + skip, length - skip);
    call->length += length - skip;
    if (++assembly->taken < assembly->blocks)
        return ASSEMBLED_NOTHING;
    call->length -= CRC32_LENGTH;
    if (assembly->damaged || assembly->padding > call->length ||
        dmr_crc32(call->bytes, call->length) != get_le32(call->bytes + call->length))
        return ASSEMBLED_DAMAGED;
    call->length -= assembly->padding;
    return ASSEMBLED_WHOLE;
}

enum assembled assembly_add(struct assembly *assembly, const struct packet *packet)
{
    uint8_t burst[BURST_LENGTH];
    uint8_t block[TRELLIS_LENGTH];
    enum packet_type type = packet_type(packet);
    packet_read_burst(packet, burst);
    if (type == PACKET_DATA_HEADER)
        return take_header(assembly, burst);
    if ((type != PACKET_RATE_12 && type != PACKET_RATE_34) || assembly->taken >= assembly->blocks)
        return ASSEMBLED_NOTHING;
    (type == PACKET_RATE_12 ? burst_read_block : trellis_read)(burst, block);
    return take_block(assembly, block, type == PACKET_RATE_12 ? BLOCK_LENGTH : TRELLIS_LENGTH);
}

static size_t compose_preambles(struct packet *packets, struct stream *stream, uint8_t flags,
                                size_t following)
{
    for (size_t i = 0; i < DATA_PREAMBLES; i++) {
        uint8_t block[BLOCK_LENGTH] = {CSBK_PREAMBLE, 0,
                                       flags | (lc_is_group(&stream->lc) ? CSBK_TO_GROUP : 0),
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
    header[0] = (uint8_t)((call->group ? DATA_HEADER_GROUP : 0) | (call->confirmed ? WANTS_RESPONSE : 0) |
                          (spread & 0x30) | call->format);
    header[1] = (uint8_t)(call->service << 4 | (spread & 0x0f));
    put_be24(header + DATA_HEADER_DESTINATION, call->destination);
    put_be24(header + DATA_HEADER_SOURCE, call->source);
    header[DATA_HEADER_BLOCKS] = (uint8_t)(is_short ? SHORT_FULL : blocks ? FULL_MESSAGE | blocks : 0);
    header[HEADER_LAST] = (uint8_t)(is_short          ? 8 * padding
                                    : call->confirmed ? (size_t)call->number << 4 | ONLY_FRAGMENT
                                    : blocks          ? 0
                                                      : call->response);
}

size_t data_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                    const struct data_call *call)
{
    size_t size = call->confirmed ? TRELLIS_LENGTH - SERIAL_LENGTH : BLOCK_LENGTH;
    size_t blocks = call->format == FORMAT_RESPONSE ? 0 : (call->length + CRC32_LENGTH + size - 1) / size;
    if (blocks > (call->format == FORMAT_SHORT ? 0x3f : DATA_BLOCKS_MAX))
        return 0;
    uint8_t header[BLOCK_LENGTH] = {0};
    uint8_t bytes[DATA_BYTES_MAX] = {0};
    size_t padded = blocks ? blocks * size - CRC32_LENGTH : 0;
    stream->lc = lc_make(call->group, call->source, call->destination, 0);
    write_header(header, call, blocks, blocks ? padded - call->length : 0);
    memcpy(bytes, call->bytes, call->length);
    put_le32(bytes + padded, dmr_crc32(bytes, padded));

    size_t count = blocks ? compose_preambles(packets, stream, CSBK_DATA_FOLLOWS, blocks + 1) : 0;
    compose_block(&packets[count++], stream, PACKET_DATA_HEADER, header);
    for (size_t i = 0; i < blocks; i++) {
        uint8_t block[TRELLIS_LENGTH] = {(uint8_t)(i << 1)};
        memcpy(block + (call->confirmed ? SERIAL_LENGTH : 0), bytes + i * size, size);
        if (call->confirmed)
            put_be16(block, (uint32_t)i << 9 | block_crc(block, TRELLIS_LENGTH));
        compose_block(&packets[count++], stream, call->confirmed ? PACKET_RATE_34 : PACKET_RATE_12, block);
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
    put_be24(block + CSBK_DESTINATION, source_first ? signalling.source : signalling.destination);
    put_be24(block + CSBK_SOURCE, source_first ? signalling.destination : signalling.source);
    size_t count = signalling.kind == CSBK_RADIO_CHECK ? compose_preambles(packets, stream, 0, 1) : 0;
    compose_block(&packets[count], stream, PACKET_CSBK, block);
    return count + 1;
}
