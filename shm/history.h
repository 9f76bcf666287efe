/*
 * What a slot has sent lately, and those of its packets that wait for a verdict. Late packets and echoes are
 * recognised by this history. It is in shared memory so that it outlasts the dataplane.
 */
#pragma once

#include "shm/limits.h"
#include "wire/service.h"

/* One burst or block of a call. */
union mark {
    uint64_t word;
    struct {
        uint32_t content_hash; /* What the packet says, as wire/content_hash.h hashes it. */
        uint16_t sequence;     /* The low half of the packet's sequence number. */
        uint16_t serial;       /* The low half of the call's serial. */
    };
};

/* Stands for what a voice header says, so that a repeat of one is known. All real marks are odd. */
enum { MARK_OF_HEADER = 2 };

/* One of the last calls that a slot sent, which may be its present one. */
struct recent_call {
    uint64_t ended; /* When the call ended, or 0 while it runs. */
    uint32_t serial;
    uint32_t destination;
    uint32_t last_sequence; /* The sequence number of its last packet, once it has ended. */
    uint16_t source;        /* The low half of the radio's ID, which is all that old firmware gives. */
    bool data;
    bool emergency;
    bool benefit_used; /* No further call that may be its echo gets the benefit of the doubt. */
};

/* What a call's sender says of how well it received the radio. */
struct reception {
    uint32_t bits, errors;        /* The bits that it has checked, and how many of them were wrong. */
    uint32_t signals, signal_sum; /* The number and the sum of its readings, in dBm without the minus sign. */
};

static inline struct reception reception_load(const struct reception *shared)
{
    return (struct reception){LOAD_RELAXED(shared->bits), LOAD_RELAXED(shared->errors),
                              LOAD_RELAXED(shared->signals), LOAD_RELAXED(shared->signal_sum)};
}

static inline void reception_store(struct reception *shared, struct reception reception)
{
    STORE_RELAXED(shared->bits, reception.bits);
    STORE_RELAXED(shared->errors, reception.errors);
    STORE_RELAXED(shared->signals, reception.signals);
    STORE_RELAXED(shared->signal_sum, reception.signal_sum);
}

/* How far a data call has come. */
struct data_progress {
    uint32_t pause;    /* The call is over after a silence of this many microseconds. */
    uint16_t promised; /* How many blocks its header announced. */
    uint16_t taken;    /* How many blocks have come. */
    bool has_header;
};

enum {
    HISTORY_CALLS = 8,
    OPENING_MARKS = 32, /* These catch a site that returns a long call only when it is over. */
    RECENT_MARKS = 96,  /* These last a little longer than the echo window. */
};

/* The slot's owning worker writes this. Other workers read `calls` and the marks, and set `benefit_used`. */
struct slot_history {
    struct recent_call calls[HISTORY_CALLS]; /* A ring, indexed by the call's serial. */

    /* The next five describe the present call. */
    uint32_t first_sequence; /* It is 0 until a packet has a sequence number. */
    uint32_t first_match;    /* The hash of the first burst that was somebody else's speech, or 0. */
    struct data_progress progress;
    struct reception reception;
    uint8_t alias_parts; /* A bit for each part of the talker alias that control has been sent. */

    uint32_t paced_serial; /* The last call that a listener has heard which needs its bursts on the beat. */

    /* How the last call that went to a Homebrew client was numbered there. Other workers read it. */
    struct dmrd_numbering {
        uint32_t serial;
        uint32_t first, latest; /* The sender's numbers for the first and the latest packet. */
    } dmrd;

    union mark opening[OPENING_MARKS] CACHE_ALIGNED;
    union mark recent[RECENT_MARKS];
};

enum { STRAGGLERS_MAX = 16, PENDING_MAX = 56 };

/* Packets that wait for a verdict. Only a slot that has had such packets takes any memory for this. */
struct slot_waiting {
    uint64_t last_straggler; /* When the last straggler came. */
    uint32_t straggler_count;
    uint32_t pending_count;
    struct packet stragglers[STRAGGLERS_MAX]; /* These may be late packets of a call that is over. */
    struct packet pending[PENDING_MAX];       /* These are the start of a call that may be an echo. */
};
