/* The two sides of an endpoint's slot: what it is sending to the hub, and what the hub sends to it. */
#pragma once

#include <arpa/inet.h>

#include "shm/call.h"
#include "wire/frame.h"
#include "wire/quality.h"
#include "wire/translate.h"

/*
 * In what form an endpoint is sent calls. With no bit it gets plain service packets. The last two are stored.
 */
enum {
    FORM_DMRD = 0x0001,           /* It speaks Homebrew. */
    FORM_NO_ALIAS = 0x0002,       /* The call's own LC takes the place of any talker alias. */
    FORM_TRUNK = 0x0100,          /* With FORM_DMRD: it is a trunk, whose own socket sends its copies. */
    FORM_IPSC = 0x0004,           /* It is a Motorola repeater. */
    FORM_HMTP = 0x2000,           /* Service packets take the HR1065's prefix. */
    FORM_VIA_NETWORKING = 0x4000, /* They travel between the networking ports. */
};

/*
 * Two bits of a link's flags tell the inner loop how to make a copy. With neither it is a plain service
 * packet.
 */
enum {
    LINK_KIND_MASK = 0x6000,
    LINK_DMRD = 0x2000,               /* The form is FORM_DMRD and no more. */
    LINK_SPECIAL = 0x6000,            /* The copy is made by itself, as the endpoint's form says. */
    LINK_LOCAL = LINK_READY | 0x4000, /* Copies go up a ring, to an endpoint inside control. */
};

static inline uint16_t link_kind_of_form(unsigned form)
{
    if (form == FORM_DMRD)
        return LINK_DMRD;
    if (form)
        return LINK_SPECIAL;
    return 0;
}

/* On a local endpoint, in place of a VLAN ID: a trunk, which takes any number of calls at once. */
#define LINK_WIDE 1

/* The parts of a header that differ from one listener to the next, as they stand on the wire. */
union path {
    uint64_t word;
    struct {
        uint32_t address;
        uint16_t port;
        uint16_t ip_checksum; /* It is right for a plain service packet, or with LINK_DMRD for that form. */
    };
};

/* Everything that a copy needs, in half a cache line. Control writes `path` and `link`, workers the rest. */
struct slot_out {
    uint64_t owner;
    union path path;
    union link link;
    union {
        uint64_t kept_hang;    /* While data holds the slot, this is the owner word that it interrupted. */
        uint64_t heard_as;     /* While the slot hears voice, this is the destination after any map. */
        uint64_t last_counted; /* For a trunk, this is the last call that counted it as a listener. */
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
    uint32_t listeners;  /* How many slots heard some of the call. */
    uint32_t blocked;    /* How many slots missed the call's start. */
    uint32_t generation; /* The sending endpoint's generation when the call began. */
    struct quality quality;
};

/* A worker's ID is its index plus one, so that 0 means none. The bridge has an ID of its own. */
enum { WORKER_ID_BRIDGE = UINT8_MAX };

/* What the test for echoes makes of a call. */
enum suspicion {
    SUSPICION_NONE,
    SUSPICION_PENDING, /* The call's packets wait until it says something. */
    SUSPICION_WATCHED, /* The call was let through, and may still turn out to be a damaged echo. */
    SUSPICION_DOUBTED, /* The call was refused with no proof, and may still say something new. */
    SUSPICION_PROVEN,
};

/* What a slot is sending. Only its owning worker writes this, from the first packet until it falls silent. */
struct slot_in {
    union call call;
    uint64_t fingerprint;     /* A hash of the last packet, by which a duplicate is known. */
    uint64_t rate_due;        /* The state of the slot's rate limit. */
    uint64_t last_packet;     /* When the last packet came. */
    uint8_t owning_worker;    /* That worker's ID, or 0 while the slot is silent. */
    uint8_t version;          /* The version of the tables and holds that routed the call. */
    uint8_t next_mark : 7;    /* Where the next mark goes among the slot's recent marks. */
    bool is_buffered : 1;     /* Its packets pass through its jitter buffer. */
    bool has_voice : 1;       /* The call has got past its headers. */
    bool listener_chosen : 1; /* Control chose the call's one listener. */
    bool under_way : 1; /* A packet has been relayed, so whoever hears the call from now on joins late. */
    bool announced : 1; /* Control has been told that the call is an emergency. */
    bool has_stragglers : 1; /* The slot has packets that may be late. */
    uint8_t suspicion : 3;
    uint32_t serial; /* The serial of the slot's latest call. */

    struct call_tally tally;
    struct superframe superframe;
    struct beat beat;
    uint32_t released; /* Calls up to this serial hold no slot. */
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

/* Reads a call's tally from outside its owning worker. False once the slot has gone on to another call. */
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

/* A slot's traffic since its endpoint joined. Control adds up the calls; workers count those it missed. */
struct slot_totals {
    uint32_t calls, refused, packets, lost, reordered;
    uint32_t airtime;   /* It is in tenths of a second. */
    uint32_t jitter;    /* The jitter of the last voice call. */
    uint32_t missed[3]; /* It is indexed by enum block. */
};

_Static_assert(sizeof(struct slot_in) == 128 && sizeof(struct slot_out) == 32, "cache lines are counted");

enum { SENT_CALLS = 8 };

/* A call that a repeater was sent. */
union sent_call {
    uint64_t word;
    struct {
        uint32_t slot;   /* The ID of the slot that sent the call. */
        uint16_t radio;  /* The low half of the radio's ID, which is all that old firmware gives. */
        uint16_t serial; /* The low half of the call's serial. */
    };
};

/* What the workers know of an endpoint: a repeater, a trunk, a dispatcher or the parrot. */
struct shared_endpoint {
    uint32_t generation;  /* It changes when the index passes to another endpoint. */
    uint32_t sent_next;   /* Where the next entry goes in `sent`. */
    uint64_t control_due; /* The state of the rate limit on its control traffic. */

    /* For a session that only sends, such as one for a trunk's call: the index that hears for it. Else 0. */
    uint32_t home, home_generation;

    /* It joins no private call that began before it could have heard it. Each time is 0 while it cannot. */
    uint64_t searched_since[2]; /* for radios that have not been heard, on each slot */
    uint64_t pinned_since;      /* for the radios that are pinned to its site */
    uint64_t pins_hash;

    uint16_t form; /* Its FORM_ bits. */
    bool simplex;  /* It has only its second slot, on which it takes part in both of the network's. */
    bool disabled; /* The operator has disabled its site. */

    uint32_t declared_radio[2]; /* whose emergency each slot is sending, once control has announced it */

    union sent_call sent[SENT_CALLS]; /* The last calls that it was sent, by which an echo is known. */
};
