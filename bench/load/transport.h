/* How the generator's datagrams come and go: by the kernel's sockets, or as frames on AF_XDP or DPDK. */
#pragma once

#include "bench/load/plan.h"
#include "dataplane/io/io.h"

/* As in the sim, a repeater's own ports are small numbers, counted at each address. */
struct datagram {
    struct address_port from, to;
    const uint8_t *payload;
    size_t length;
};

struct transport {
    /* It never waits. Fewer than BURST means that no more have come. They are valid until the next call. */
    unsigned (*receive)(struct transport *transport, struct datagram datagrams[BURST]);
    void (*send)(struct transport *transport, const struct datagram *datagram);

    /* Sends what has been gathered. It returns false if some of that still waits for room. */
    bool (*flush)(struct transport *transport);

    /* Sleeps until a datagram may have come, or `limit` microseconds pass. */
    void (*wait)(struct transport *transport, uint64_t limit);

    /* Counts all that was dropped so far because the generator's own buffers were full. */
    uint64_t (*overflows)(struct transport *transport);
    void (*close)(struct transport *transport);

    bool must_poll;        /* Its buffers are too small for it to sleep during a trial. */
    bool waits_for_master; /* It lacks room only when the master does not read, as on memif. */
    uint64_t unsent;
    struct error fault; /* Why the master cannot be reached. It is empty if no cause is known. */
};

/* Each returns NULL if it fails. `ports` is how many ports the repeaters use at one address. */
struct transport *transport_on_sockets(const struct load_plan *plan, unsigned ports, struct error *error);

/* Starts DPDK, which a process can do only once. */
struct transport *transport_on_dpdk(const struct load_plan *plan, struct error *error);

/*
 * Asks by ARP for the master or the gateway, and answers ARP for the repeaters. It leaves `overflows` and
 * `close` to the driver. Release it with g_free().
 */
struct transport *transport_on_frames(const struct load_plan *plan, struct io *io, struct error *error);

/* The UDP port that a repeater's port 0 has in a frame. */
enum { TRANSPORT_FIRST_PORT = 50000 };

/* Notes an ICMP error about a datagram that was sent to `to`. `cause` is an errno. */
void transport_note_unreachable(struct transport *transport, const struct load_plan *plan,
                                struct address_port to, int cause);
