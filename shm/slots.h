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
    union {
        uint64_t kept_hang;    /* while data holds the slot: the owner word that it interrupted */
        uint64_t heard_as;     /* while it hears voice: the destination, after any map */
        uint64_t last_counted; /* of a trunk: the last call that counted it as a listener */
    };
};

HOT_INLINE bool link_is_local(union link link)
{
    return (link.flags & ~LINK_WIDE) == LINK_LOCAL;
}

HOT_INLINE struct address_port path_destination(union path path)
{
    return (struct address_port){ntohl(path.address), ntohs(path.port)};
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

/* What the test for echoes makes of a call. */
enum suspicion {
    SUSPICION_NONE,
    SUSPICION_HELD,    /* its packets wait until it says something */
    SUSPICION_WATCHED, /* it was let through, and may still turn out to be a damaged echo */
    SUSPICION_DOUBTED, /* it was refused with no proof, and may still say something new */
    SUSPICION_PROVEN,
};

/* Written only by the worker that keeps the slot, from its first packet until it falls silent. */
struct slot_in {
    union call call;
    uint64_t fingerprint; /* of the last packet */
    uint64_t rate_due;
    uint64_t last_packet;    /* its time */
    uint8_t keeper;          /* the worker's index plus one, or KEEPER_BRIDGE */
    uint8_t version;         /* of the tables that routed the call */
    uint8_t next_mark;       /* its place among the slot's recent marks */
    bool spoke : 1;          /* the call has got past its headers */
    bool directed : 1;       /* control chose its listener */
    bool under_way : 1;      /* a packet has gone on, so whoever hears it from now on joins late */
    bool announced : 1;      /* control has been told that it is an emergency */
    bool has_stragglers : 1; /* the slot has packets that may be late */
    uint8_t suspicion : 3;
    uint32_t serial; /* of the latest call */

    struct call_tally tally;
    struct superframe superframe;
    struct beat beat;
    uint32_t released; /* calls up to this serial hold no slot */
} CACHE_ALIGNED;

/* Moves the slot on to its next call. The serial goes first, since tally_load() checks it last. */
static inline void tally_begin(struct slot_in *in, uint32_t serial, uint64_t now, uint32_t generation)
{
    STORE_RELAXED(in->serial, serial);
    PUBLISH(in->tally.started, now);
    PUBLISH(in->tally.packets, 0);
    PUBLISH(in->tally.listeners, 0);
    PUBLISH(in->tally.blocked, 0);
    PUBLISH(in->tally.generation, generation);
    PUBLISH(in->tally.quality.lost, 0);
    PUBLISH(in->tally.quality.reordered, 0);
    PUBLISH(in->tally.quality.jitter, 0);
}

/* For any side but the slot's keeper. False once the slot has gone on to another call. */
static inline bool tally_load(const struct slot_in *in, uint64_t token, struct call_tally *tally)
{
    tally->started = ACQUIRE(in->tally.started);
    tally->packets = ACQUIRE(in->tally.packets);
    tally->listeners = ACQUIRE(in->tally.listeners);
    tally->blocked = ACQUIRE(in->tally.blocked);
    tally->generation = ACQUIRE(in->tally.generation);
    tally->quality.lost = ACQUIRE(in->tally.quality.lost);
    tally->quality.reordered = ACQUIRE(in->tally.quality.reordered);
    tally->quality.jitter = ACQUIRE(in->tally.quality.jitter);
    return LOAD_RELAXED(in->serial) == token_serial(token);
}

/* Since the repeater registered. Control adds up its calls; workers count those that it missed. */
struct slot_totals {
    uint32_t calls, refused, packets, lost, reordered;
    uint32_t airtime;   /* in tenths of a second */
    uint32_t jitter;    /* of the last voice call */
    uint32_t missed[3]; /* by enum block */
};

_Static_assert(sizeof(struct slot_in) == 128 && sizeof(struct slot_out) == 32, "cache lines are counted");

enum { SENT_CALLS = 8 };

/* A call that a repeater was sent. */
union sent_call {
    uint64_t word;
    struct {
        uint32_t slot;   /* that it came from */
        uint16_t radio;  /* the low half, which is all that old firmware gives */
        uint16_t serial; /* the low half */
    };
};

struct shared_endpoint {
    uint32_t generation; /* changes when the index passes to another repeater */
    uint32_t sent_next;
    uint64_t control_due;

    /* For a session that only sends, such as one for a trunk's call: the index that hears for it. Else 0. */
    uint32_t home, home_generation;

    /* It joins no private call that began before it could have heard it. Each time is 0 while it cannot. */
    uint64_t searched_since[2]; /* for radios that have not been heard, on each slot */
    uint64_t pinned_since;      /* for the radios that are pinned to its site */
    uint64_t pins_hash;

    uint32_t declared_radio[2]; /* whose emergency each slot is sending, once control has announced it */

    union sent_call sent[SENT_CALLS]; /* the last ones, by which to know an echo */
};
