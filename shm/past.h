/*
 * What a slot has sent lately, and the packets of its that are waiting for a verdict. Late packets and echoes
 * are known by these. They are in shared memory so that they outlast the dataplane.
 */
#pragma once

#include "shm/limits.h"
#include "wire/service.h"

/* One burst or block of a call. */
union mark {
    uint64_t word;
    struct {
        uint32_t said;     /* as wire/said.h gives it */
        uint16_t sequence; /* the low half of the packet's */
        uint16_t serial;   /* the low half of the call's */
    };
};

/* Stands for what a voice header says, so that a repeat of one is known. All real marks are odd. */
enum { MARK_OF_HEADER = 2 };

struct past_call {
    uint64_t ended; /* 0 while it runs */
    uint32_t serial;
    uint32_t destination;
    uint32_t last_sequence; /* once it has ended */
    uint16_t source;        /* the low half, which is all that old firmware gives */
    bool data;
    bool emergency;
    bool doubt_spent; /* no call that may be its echo gets the benefit of the doubt any more */
};

/* How far a data call has come. */
struct data_progress {
    uint32_t pause;    /* after which it is over, in microseconds */
    uint16_t promised; /* blocks, by its header */
    uint16_t taken;
    bool has_header;
};

enum {
    PAST_CALLS = 8,
    OPENING_MARKS = 32, /* for a site that returns a long call only when it is over */
    RECENT_MARKS = 96,  /* a little more than the echo window */
};

/* The worker that keeps the slot writes it. Other workers read `calls` and the marks, and spend the doubt. */
struct slot_past {
    struct past_call calls[PAST_CALLS]; /* a ring, by serial */

    /* Of the present call. */
    uint32_t first_sequence; /* 0 until a packet has one */
    uint32_t first_match;    /* the mark of the first burst that was somebody else's speech, or 0 */
    struct data_progress progress;
    uint8_t alias_parts; /* a bit for each that has been reported */

    union mark opening[OPENING_MARKS] CACHE_ALIGNED;
    union mark recent[RECENT_MARKS];
};

enum { STRAGGLERS_MAX = 16, HELD_MAX = 56 };

/* Only slots that have had such packets take any memory for this. */
struct slot_waiting {
    uint64_t last_straggler; /* its time */
    uint32_t straggler_count;
    uint32_t held_count;
    struct packet stragglers[STRAGGLERS_MAX]; /* may be late packets of a call that is over */
    struct packet held[HELD_MAX];             /* the start of a call that may be an echo */
};
