/* Putting a data call together from its header and blocks. */
#include <string.h>

#include "wire/data/call.h"
#include "wire/dmr/block.h"
#include "wire/dmr/codes.h"

enum {
    UDT_PROTECTED = 0x40, /* in byte 9 of its header */
    UDT_CRC_LENGTH = 2,
    SECOND_HEADER_VENDOR = 1,
    SECOND_HEADER_CIPHER = 2, /* Hytera's; 0 for none */
};

static size_t piece_length(const struct piece *piece)
{
    return piece->type == PACKET_RATE_34 ? TRELLIS_LENGTH : BLOCK_LENGTH;
}

/* The number of a confirmed block, or -1 if it fails its check. */
static int serial_of(const struct piece *piece)
{
    if (piece->type == PACKET_DATA_HEADER ||
        data_block_crc(piece->bytes, piece_length(piece)) != (get_be16(piece->bytes) & 0x1ffU))
        return -1;
    return piece->bytes[0] >> 1;
}

/* Its place after the header, from 0. Some senders count in one byte. Zero is no number, and has no place. */
static unsigned place_of(const struct assembly *assembly, uint32_t sequence)
{
    if (!sequence)
        return DATA_BLOCKS_MAX;
    return (uint8_t)(sequence - assembly->header_sequence - 1);
}

static size_t padding_bits(const uint8_t *header)
{
    switch (header[0] & DATA_HEADER_FORMAT_MASK) {
    case FORMAT_UDT:
        return 4 * (size_t)(header[DATA_HEADER_BLOCKS] >> 3);
    case FORMAT_SHORT:
    case FORMAT_RAW:
        return header[DATA_HEADER_LAST];
    default:
        return 8 * (size_t)((header[0] & 0x10U) | (header[1] & 0x0fU));
    }
}

static void read_header(struct data_call *call, const uint8_t *header)
{
    call->format = header[0] & DATA_HEADER_FORMAT_MASK;
    bool is_short = call->format == FORMAT_SHORT || call->format == FORMAT_RAW;
    call->service = header[1] >> 4;
    call->group = header[0] & DATA_HEADER_GROUP;
    call->confirmed = call->format == FORMAT_CONFIRMED || (is_short && header[0] & DATA_WANTS_RESPONSE);
    call->destination = get_be24(header + DATA_HEADER_DESTINATION);
    call->source = get_be24(header + DATA_HEADER_SOURCE);
    call->number = 0;
    if (call->format == FORMAT_CONFIRMED)
        call->number = header[DATA_HEADER_LAST] >> 4 & RESPONSE_NUMBER_MASK;
    call->response = header[DATA_HEADER_LAST];
    if (call->format == FORMAT_UDT)
        call->coding = header[1] & 0x0f;
    else
        call->coding = header[DATA_HEADER_BLOCKS] >> 2;
    call->opaque = call->format == FORMAT_UDT && header[DATA_HEADER_LAST] & UDT_PROTECTED;
    call->spare_bits = 0;
    call->length = 0;
}

static void read_second_header(struct data_call *call, const uint8_t *header)
{
    call->service = header[0] >> 4;
    call->opaque |= header[SECOND_HEADER_VENDOR] != VENDOR_HYTERA || header[SECOND_HEADER_CIPHER];
}

/* Joins the pieces in this order, and returns whether they pass the call's CRC. */
static bool join(struct assembly *assembly, const struct piece *const *order)
{
    struct data_call *call = &assembly->call;
    size_t skip = call->confirmed ? DATA_SERIAL_LENGTH : 0;
    size_t length = 0;
    read_header(call, assembly->header);
    for (unsigned i = 0; i < assembly->blocks; i++) {
        if (order[i]->type == PACKET_DATA_HEADER) {
            read_second_header(call, order[i]->bytes);
        } else {
            memcpy(call->bytes + length, order[i]->bytes + skip, piece_length(order[i]) - skip);
            length += piece_length(order[i]) - skip;
        }
    }
    size_t crc_length = call->format == FORMAT_UDT ? UDT_CRC_LENGTH : DATA_CRC32_LENGTH;
    size_t padding = padding_bits(assembly->header);
    if (8 * length < 8 * crc_length + padding)
        return false;
    length -= crc_length;
    call->length = length - padding / 8;
    call->spare_bits = padding % 8;
    if (call->format == FORMAT_UDT)
        return dmr_crc16(call->bytes, length) == get_be16(call->bytes + length);
    return dmr_crc32(call->bytes, length) == get_le32(call->bytes + length);
}

/*
 * Each piece goes where its number says. Those with no usable number fill the gaps in the order of arrival.
 */
static void sort_pieces(const struct assembly *assembly, const struct piece **order)
{
    const struct piece *unplaced[DATA_BLOCKS_MAX];
    unsigned unplaced_count = 0;
    for (unsigned i = 0; i < assembly->blocks; i++)
        order[i] = NULL;
    for (unsigned i = 0; i < assembly->blocks; i++) {
        const struct piece *piece = &assembly->pieces[i];
        unsigned place;
        if (assembly->call.confirmed)
            place = (unsigned)serial_of(piece);
        else
            place = place_of(assembly, piece->sequence);
        if (place < assembly->blocks && !order[place])
            order[place] = piece;
        else
            unplaced[unplaced_count++] = piece;
    }
    for (unsigned i = 0, place = 0; i < unplaced_count; place++) {
        if (!order[place])
            order[place] = unplaced[i++];
    }
}

/* The order of arrival is tried too, because a trunk's sequence numbers may mean nothing. */
static bool join_in_any_order(struct assembly *assembly)
{
    const struct piece *order[DATA_BLOCKS_MAX];
    sort_pieces(assembly, order);
    if (join(assembly, order))
        return true;
    for (unsigned i = 0; i < assembly->blocks; i++)
        order[i] = &assembly->pieces[i];
    return join(assembly, order);
}

static bool last_block_came(const struct assembly *assembly)
{
    int last = (int)assembly->blocks - 1;
    int highest = -1;
    for (unsigned i = 0; assembly->call.confirmed && i < assembly->taken; i++) {
        const struct piece *piece = &assembly->pieces[i];
        if (piece->type == PACKET_DATA_HEADER)
            last--;
        else if (piece->bytes[0] >> 1 >= last && serial_of(piece) > highest)
            highest = serial_of(piece);
    }
    return highest >= 0 && highest >= last;
}

/* Returns whether there were any. */
static bool forget_early_pieces(struct assembly *assembly)
{
    unsigned before = assembly->taken;
    assembly->taken = 0;
    for (unsigned i = 0; i < before; i++) {
        if (!assembly->pieces[i].early)
            assembly->pieces[assembly->taken++] = assembly->pieces[i];
    }
    return assembly->taken < before;
}

static enum assembled try_to_finish(struct assembly *assembly)
{
    if (assembly->taken == assembly->blocks) {
        bool whole = join_in_any_order(assembly);
        /* What came before the header may have been left over from another call. */
        if (whole || !forget_early_pieces(assembly)) {
            assembly_reset(assembly);
            return whole ? ASSEMBLED_WHOLE : ASSEMBLED_DAMAGED;
        }
    }
    assembly->last_came = last_block_came(assembly);
    return ASSEMBLED_NOTHING;
}

static enum assembled take_header(struct assembly *assembly, const struct piece *header)
{
    if (assembly->blocks && header->sequence == assembly->header_sequence &&
        !memcmp(header->bytes, assembly->header, BLOCK_LENGTH))
        return ASSEMBLED_NOTHING;
    unsigned early = assembly->blocks ? 0 : assembly->taken;
    assembly_reset(assembly);
    memcpy(assembly->header, header->bytes, BLOCK_LENGTH);
    assembly->header_sequence = header->sequence;
    read_header(&assembly->call, header->bytes);
    /* The blocks of a response only say which blocks to send again. A status has none. */
    unsigned blocks = data_header_blocks(header->bytes);
    if (assembly->call.format == FORMAT_RESPONSE || (assembly->call.format == FORMAT_RAW && !blocks))
        return ASSEMBLED_WHOLE;
    assembly->blocks = blocks;
    for (unsigned i = 0; i < early && assembly->taken < blocks; i++) {
        if (place_of(assembly, assembly->pieces[i].sequence) < blocks)
            assembly->pieces[assembly->taken++] = assembly->pieces[i];
    }
    if (!blocks)
        return ASSEMBLED_NOTHING;
    return try_to_finish(assembly);
}

/* Equal blocks are common in a text, so a repeat must have the same number too. */
static bool is_repeat(const struct assembly *assembly, const struct piece *piece)
{
    bool numbered_inside =
        piece->type == PACKET_DATA_HEADER || (assembly->blocks && assembly->call.confirmed);
    for (unsigned i = 0; i < assembly->taken; i++) {
        const struct piece *other = &assembly->pieces[i];
        if (other->type == piece->type && !memcmp(other->bytes, piece->bytes, sizeof(piece->bytes)) &&
            (numbered_inside || (piece->sequence && piece->sequence == other->sequence)))
            return true;
    }
    return false;
}

static enum assembled take_piece(struct assembly *assembly, const struct piece *piece)
{
    if (is_repeat(assembly, piece))
        return ASSEMBLED_NOTHING;
    if (assembly->taken == DATA_BLOCKS_MAX) /* all of them with no header */
        assembly->taken = 0;
    assembly->pieces[assembly->taken++] = *piece;
    if (!assembly->blocks)
        return ASSEMBLED_NOTHING;
    return try_to_finish(assembly);
}

enum assembled assembly_add(struct assembly *assembly, const struct packet *packet)
{
    uint8_t burst[BURST_LENGTH];
    struct piece piece = {packet_sequence(packet), (uint8_t)packet_type(packet), .early = !assembly->blocks};
    packet_read_burst(packet, burst);
    if (piece.type == PACKET_RATE_12) {
        burst_read_block(burst, piece.bytes);
    } else if (piece.type == PACKET_RATE_34) {
        trellis_read(burst, piece.bytes);
    } else if (piece.type != PACKET_DATA_HEADER) {
        return ASSEMBLED_NOTHING;
    } else if (!block_read(burst, DATA_HEADER, piece.bytes)) {
        assembly_reset(assembly);
        return ASSEMBLED_NOTHING;
    } else if ((piece.bytes[0] & DATA_HEADER_FORMAT_MASK) != DATA_HEADER_PROPRIETARY) {
        return take_header(assembly, &piece);
    }
    return take_piece(assembly, &piece);
}

bool assembly_awaits(const struct assembly *assembly, const struct packet *packet)
{
    return packet_type(packet) != PACKET_DATA_HEADER &&
           place_of(assembly, packet_sequence(packet)) < assembly->blocks;
}

void assembly_reset(struct assembly *assembly)
{
    assembly->blocks = 0;
    assembly->taken = 0;
    assembly->last_came = false;
}
