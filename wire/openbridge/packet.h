/* The 53 bytes of an OpenBridge packet. Their HMAC-SHA1 follows them on the wire. */
#pragma once

#include "wire/service.h"

enum { OBP_BODY = 53, OBP_MAC = 20, OBP_LENGTH = OBP_BODY + OBP_MAC };

struct obp_packet {
    uint8_t sequence;
    uint32_t source, destination, network, stream;
    bool second_slot, private;
    enum packet_type type;
    uint8_t burst[BURST_LENGTH];
};

/* Each is false for a kind of packet that the other side has no form for. Reading a DMRD packet of such a
 * kind still gives its IDs. */
bool obp_read(const uint8_t body[OBP_BODY], struct obp_packet *packet);
bool obp_write(uint8_t body[OBP_BODY], const struct obp_packet *packet);
