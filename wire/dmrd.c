#include "wire/dmrd.h"

#include <string.h>

#include "wire/compose.h"

enum { FLAG_SECOND_SLOT = 0x80, FLAG_PRIVATE = 0x40, TYPE_MASK = 0x3f };

/* The low bits of the flags for each enum packet_type. */
static const uint8_t types[PACKET_VOICE_F + 1] = {0x20, 0x21, 0x22, 0x23, 0x26, 0x27, 0x28,
                                                  0x10, 0x01, 0x02, 0x03, 0x04, 0x05};

bool dmrd_read(const uint8_t *bytes, size_t length, struct dmrd *dmrd)
{
    uint8_t flags = bytes[DMRD_FLAGS];
    *dmrd = (struct dmrd){
        .source = get_be24(bytes + DMRD_SOURCE),
        .destination = get_be24(bytes + DMRD_DESTINATION),
        .id = get_be32(bytes + DMRD_ID),
        .stream = get_be32(bytes + DMRD_STREAM),
        .sequence = bytes[DMRD_SEQUENCE],
        .slot = (flags & FLAG_SECOND_SLOT) != 0,
        .private = (flags & FLAG_PRIVATE) != 0,
    };
    memcpy(dmrd->burst, bytes + DMRD_BURST, BURST_LENGTH);
    if (length >= DMRD_LENGTH) {
        dmrd->counts_errors = true;
        dmrd->errors = bytes[DMRD_ERRORS];
        dmrd->signal = bytes[DMRD_SIGNAL];
    }
    const uint8_t *type = memchr(types, flags & TYPE_MASK, sizeof(types));
    if (!type)
        return false;
    dmrd->type = (uint8_t)(type - types);
    return true;
}

void dmrd_write(uint8_t bytes[DMRD_LENGTH], const struct dmrd *dmrd)
{
    put_be32(bytes, WORD_DMRD);
    bytes[DMRD_SEQUENCE] = dmrd->sequence;
    put_be24(bytes + DMRD_SOURCE, dmrd->source);
    put_be24(bytes + DMRD_DESTINATION, dmrd->destination);
    put_be32(bytes + DMRD_ID, dmrd->id);
    bytes[DMRD_FLAGS] = types[dmrd->type];
    if (dmrd->slot)
        bytes[DMRD_FLAGS] |= FLAG_SECOND_SLOT;
    if (dmrd->private)
        bytes[DMRD_FLAGS] |= FLAG_PRIVATE;
    put_be32(bytes + DMRD_STREAM, dmrd->stream);
    memcpy(bytes + DMRD_BURST, dmrd->burst, BURST_LENGTH);
    bytes[DMRD_ERRORS] = dmrd->errors;
    bytes[DMRD_SIGNAL] = dmrd->signal;
}

struct dmrd dmrd_of_packet(const struct packet *packet)
{
    struct dmrd dmrd = {
        .source = packet_source(packet),
        .destination = packet_destination(packet),
        .type = (uint8_t)packet_type(packet),
        .slot = (uint8_t)packet_slot(packet),
        .private = !packet_is_group(packet),
    };
    packet_read_burst(packet, dmrd.burst);
    return dmrd;
}

void dmrd_to_packet(const struct dmrd *dmrd, uint32_t sequence, uint8_t colour, struct packet *packet)
{
    struct stream stream = {
        .lc = lc_make(!dmrd->private, dmrd->source, dmrd->destination, 0),
        .slot = dmrd->slot,
        .colour = colour,
        .sequence = sequence,
    };
    if (dmrd->type != PACKET_VOICE_A)
        stream.colour = burst_colour(dmrd->burst, dmrd->type > PACKET_VOICE_A);
    compose_burst(packet, &stream, dmrd->type, dmrd->burst);
}
