#include "wire/openbridge/packet.h"

#include <string.h>

enum {
    MAGIC = 0x444d5244,
    AT_SEQUENCE = 4,
    AT_SOURCE = 5,
    AT_DESTINATION = 8,
    AT_NETWORK = 11,
    AT_FLAGS = 15,
    AT_STREAM = 16,
    AT_BURST = 20
};
enum { SECOND_SLOT = 0x80, PRIVATE = 0x40, TYPE_MASK = 0x3f };

/* By enum packet_type. */
static const uint8_t types[PACKET_VOICE_F + 1] = {0x20, 0x21, 0x22, 0x23, 0x26, 0x27, 0x28,
                                                  0x10, 0x01, 0x02, 0x03, 0x04, 0x05};

bool obp_read(const uint8_t body[OBP_BODY], struct obp_packet *packet)
{
    const uint8_t *type = memchr(types, body[AT_FLAGS] & TYPE_MASK, sizeof(types));
    if (get_be32(body) != MAGIC)
        return false;
    *packet = (struct obp_packet){
        body[AT_SEQUENCE],           get_be24(body + AT_SOURCE), get_be24(body + AT_DESTINATION),
        get_be32(body + AT_NETWORK), get_be32(body + AT_STREAM), body[AT_FLAGS] & SECOND_SLOT,
        body[AT_FLAGS] & PRIVATE};
    if (!type)
        return false;
    packet->type = (enum packet_type)(type - types);
    memcpy(packet->burst, body + AT_BURST, BURST_LENGTH);
    return true;
}

bool obp_write(uint8_t body[OBP_BODY], const struct obp_packet *packet)
{
    if (packet->type >= sizeof(types))
        return false;
    put_be32(body, MAGIC);
    body[AT_SEQUENCE] = packet->sequence;
    put_be24(body + AT_SOURCE, packet->source);
    put_be24(body + AT_DESTINATION, packet->destination);
    put_be32(body + AT_NETWORK, packet->network);
    body[AT_FLAGS] = types[packet->type];
    if (packet->second_slot)
        body[AT_FLAGS] |= SECOND_SLOT;
    if (packet->private)
        body[AT_FLAGS] |= PRIVATE;
    put_be32(body + AT_STREAM, packet->stream);
    memcpy(body + AT_BURST, packet->burst, BURST_LENGTH);
    return true;
}
