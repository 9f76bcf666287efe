/*
 * What control knows of each endpoint. The workers never read it. It is in shared memory only so that it
 * outlives a crash of control.
 */
#pragma once

#include "shm/limits.h"
#include "wire/frame.h"

enum { NAME_BYTES = 65, PROTOCOL_STATE_BYTES = 232 };

enum endpoint_kind {
    ENDPOINT_FREE,
    ENDPOINT_REPEATER, /* It has registered from an address, and belongs to the [site] that matches it. */
    ENDPOINT_LOCAL,    /* It lives inside control, and ends with it: a dispatcher or the parrot. */
    ENDPOINT_TRUNK,    /* It is a local endpoint of a [trunk], and outlives control. */
};

/* A free index keeps all but the kind of its last registration, until the index is used again. */
struct registration {
    uint8_t kind;
    uint8_t protocol;
    uint8_t dynamic_count[2];
    uint8_t chosen_count;     /* How many ranges of talkgroups the repeater has chosen. */
    bool single;              /* It wants one dynamic talkgroup on a slot at a time. */
    uint32_t dynamic_minutes; /* How long it wants those to last, or 0 for `dynamic_timeout`. */
    struct address_port peer; /* With the protocol, this names a repeater. A local endpoint has zeros. */
    uint32_t id;              /* The ID that the repeater reports, or 0. */
    char site[NAME_BYTES];    /* Its last site, for the records of calls that outlast the endpoint. */
    union link link;          /* The way back to the repeater, if the dataplane serves it. */
    uint64_t registered;      /* The date on which it registered. */
    uint64_t shut_out_until;  /* When a repeater that a reload has left with no site is removed; else 0. */

    /* Only the protocol's module knows what these bytes mean. */
    _Alignas(uint64_t) uint8_t protocol_state[PROTOCOL_STATE_BYTES];
};

struct dynamic_talkgroup {
    uint32_t talkgroup;
    /* When it was last used, in tenths of a second on the monotonic clock. It wraps harmlessly. */
    uint32_t used;
};
