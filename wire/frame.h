/*
 * Building Ethernet, IPv4 and UDP frames, and the two answers that a host with no kernel owes: ARP and ping.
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
    LINK_READY =
        0x8000, /* The peer may be sent calls. shm/slots.h gives a meaning to the two bits below this. */
};

/*
 * In place of a VLAN ID: in a hub whose driver is af_xdp, the peer is reached by the kernel's sockets. In
 * place of a MAC address the link then has the hub's address that the peer writes to, and the reason.
 */
enum { LINK_KERNEL = 2, LINK_DETOUR_AT = 4 };

/* Identifier, name, meaning. Their numbers are stored. */
#define DETOURS(X)                                                                                  \
    X(OTHER_INTERFACE, "other_interface", "its packets come by another interface than the hub's")   \
    X(OTHER_ADDRESS, "other_address", "it writes to another address than the hub's first")          \
    X(NO_SOCKET, "no_xdp_socket", "its packets come by a queue that has no AF_XDP socket")          \
    X(WAY_BACK, "way_back", "the machine's route to it leaves by another interface than the hub's") \
    X(TAKEOVER, "takeover", "it registered while a dataplane was being replaced")

enum detour {
#define X(id, name, help) DETOUR_##id,
    DETOURS(X)
#undef X
        DETOUR_COUNT
};

WIRE_INLINE union link link_by_kernel(uint32_t local_address, enum detour detour)
{
    union link link = {.flags = LINK_KERNEL};
    put_be32(link.mac, local_address);
    link.mac[LINK_DETOUR_AT] = (uint8_t)detour;
    return link;
}

WIRE_INLINE bool link_is_by_kernel(union link link)
{
    return (link.flags & (LINK_TAGGED | VLAN_ID_MASK)) == LINK_KERNEL;
}

WIRE_INLINE uint32_t link_local_address(union link link)
{
    return get_be32(link.mac);
}

WIRE_INLINE enum detour link_detour(union link link)
{
    return (enum detour)(link.mac[LINK_DETOUR_AT] % DETOUR_COUNT);
}

WIRE_INLINE bool address_port_equal(struct address_port a, struct address_port b)
{
    return a.address == b.address && a.port == b.port;
}

union link frame_link(const uint8_t *frame);

/* A way back that is not known has the broadcast address, which no host may use. */
extern const union link unknown_link;
bool link_is_known(union link link);

struct frame_ends {
    const uint8_t *own_mac;
    union link link;
    struct address_port from;
    struct address_port to;
};

/* Writes the headers alone, with no UDP checksum, and returns their length. */
size_t frame_write_headers(uint8_t *frame, const struct frame_ends *ends, size_t payload_length);

/* Writes a whole frame with both checksums and returns its length. */
size_t frame_build(uint8_t *frame, const struct frame_ends *ends, const uint8_t *payload, size_t length);

/* The unfolded sum of a UDP datagram and its pseudo-header. */
uint64_t frame_udp_sum(const uint8_t *ip, const uint8_t *udp);

/*
 * Writes the answer to an ARP request or a ping for `address`. Returns its length, or 0 for any other frame.
 */
size_t frame_answer_host(uint8_t answer[FRAME_MAX], const uint8_t *frame, size_t length,
                         const uint8_t *own_mac, uint32_t address);
