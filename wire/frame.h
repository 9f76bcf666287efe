/* Building Ethernet, IPv4 and UDP frames, and the two answers that a host with no kernel owes: ARP and ping.
 */
#pragma once

#include "wire/verdict.h"

/* Expedited forwarding, the class that routers give to voice. */
#define FRAME_TOS 0xb8

/* The way back to a peer: the MAC address and VLAN that its frames came from. */
union link {
    uint64_t word;
    struct {
        uint8_t mac[MAC_LENGTH];
        uint16_t flags; /* the VLAN ID, and LINK_ bits */
    };
};

enum {
    LINK_TAGGED = 0x1000,
    LINK_HMTP = 0x2000,           /* service packets take the HR1065's prefix */
    LINK_VIA_NETWORKING = 0x4000, /* and travel between the networking ports */
    LINK_READY = 0x8000,          /* the peer may be sent service packets */
};

WIRE_INLINE bool endpoint_equal(struct endpoint a, struct endpoint b)
{
    return a.address == b.address && a.port == b.port;
}

union link frame_link(const uint8_t *frame);

/* A frame whose way back is not known has the broadcast address for its source, which no host may use. */
extern const union link unknown_link;
void frame_forget_link(uint8_t *frame);
bool link_is_known(union link link);

struct frame_ends {
    const uint8_t *own_mac;
    union link link;
    struct endpoint from;
    struct endpoint to;
};

/* Writes the headers alone, with no UDP checksum, and returns their length. */
size_t frame_write_headers(uint8_t *frame, const struct frame_ends *ends, size_t payload_length);

/* Writes a whole frame with both checksums and returns its length. */
size_t frame_build(uint8_t *frame, const struct frame_ends *ends, const uint8_t *payload, size_t length);

/* The unfolded sum of a UDP datagram and its pseudo-header. */
uint64_t frame_udp_sum(const uint8_t *ip, const uint8_t *udp);

/* Writes the answer to an ARP request or a ping for `address`. Returns its length, or 0 for any other frame.
 */
size_t frame_answer_host(uint8_t answer[FRAME_MAX], const uint8_t *frame, size_t length,
                         const uint8_t *own_mac, uint32_t address);
