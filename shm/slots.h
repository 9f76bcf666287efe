/* The two sides of a repeater slot: what it is sending to the hub, and what the hub sends to it. */
#pragma once

#include <arpa/inet.h>

#include "shm/call.h"
#include "wire/frame.h"
#include "wire/quality.h"
#include "wire/translate.h"

/* Beside the bits of union link: copies go up a ring, to an endpoint inside control. */
#define LINK_LOCAL (LINK_READY | LINK_VIA_NETWORKING)

/* On a local endpoint, in place of a VLAN ID: a trunk, which takes any number of calls at once. */
#define LINK_WIDE 1

/* The parts of a header that differ from one listener to the next, as they stand on the wire. */
union path {
    uint64_t word;
    struct {
        uint32_t address;
        uint16_t port;
        uint16_t ip_checksum; /* for a plain 72-byte packet */
    };
};

/* Everything that a copy needs, in half a cache line. Control writes `path` and `link`, workers the rest. */
struct slot_out {
    uint64_t owner;
    union path path;
    union link link;
    uint64_t kept_hang; /* the owner word that a data call interrupted */
};

HOT_INLINE bool link_is_local(union link link)
{
    return (link.flags & ~LINK_WIDE) == LINK_LOCAL;
}

HOT_INLINE struct endpoint path_endpoint(union path path)
{
    return (struct endpoint){ntohl(path.address), ntohs(path.port)};
}

/* How a call went. */
struct call_tally {
    uint64_t started;
    uint32_t packets;
    uint32_t listeners;  /* slots that heard some of it */
    uint32_t blocked;    /* slots that missed its start */
    uint32_t generation; /* of the repeater when the call began */
    struct quality quality;
};

enum { KEEPER_BRIDGE = UINT8_MAX };

/* Written only by the worker that keeps the slot, from its first packet until it falls silent. */
struct slot_in {
    union call call;
    uint64_t fingerprint; /* of the last packet */
    uint64_t rate_due;
    uint64_t last_packet; /* its time */
    uint8_t keeper;       /* the worker's index plus one, or KEEPER_BRIDGE */
    uint8_t version;      /* of the tables that routed the call */
    bool spoke;           /* the call has got past its headers */
    bool directed;        /* control chose its listener */
    uint32_t serial;      /* of the latest call */

    struct call_tally tally;
    struct superframe superframe;
    struct beat beat;
    uint32_t released; /* calls up to this serial hold no slot */
} CACHE_ALIGNED;

/* Since the repeater registered. Control adds up its calls; workers count those that it missed. */
struct slot_totals {
    uint32_t calls, refused, packets, lost, reordered;
    uint32_t airtime;   /* in tenths of a second */
    uint32_t jitter;    /* of the last voice call */
    uint32_t missed[3]; /* by enum block */
};

_Static_assert(sizeof(struct slot_in) == 128 && sizeof(struct slot_out) == 32, "cache lines are counted");

enum { SENT_CALLS = 8 };

struct repeater {
    uint32_t generation; /* changes when the index passes to another repeater */
    uint32_t sent_next;
    uint64_t control_due;
    uint32_t sent[SENT_CALLS]; /* marks of the last calls sent to it, by which to know an echo */
};

/* Leaves out the source's top byte, which old firmware loses. */
HOT_INLINE uint32_t sent_mark(uint32_t source, uint32_t destination)
{
    return ((source & UINT16_MAX) * 0x9e3779b1U + destination) | 1U << 31;
}
