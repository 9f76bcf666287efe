/* A packet as the rules speak of it: its kind, its IDs and what it says, with no bytes. */
#pragma once

#include "tests/model/scenario/scenario.h"

enum burst_kind {
    HEADER,
    SPEECH,
    TERMINATOR,
    VOICE_SYNC,
    DATA_SYNC,
    PREAMBLE,
    DATA_HEAD,
    BLOCK,
    PLAIN_CSBK,
    ALARM_CSBK,
    WAKE_UP,
};

enum { SILENCE = 0 };

struct burst {
    enum burst_kind kind;
    unsigned slot;
    uint32_t source, destination;
    bool group;
    bool emergency;    /* in the LC that it carries, or carries a part of */
    uint32_t number;   /* its sequence; 0 for a sync packet, and where the hub chooses it */
    unsigned position; /* of speech in its superframe, from 0 */
    unsigned blocks;   /* that a data header or a preamble announces */
    uint32_t words;    /* of speech, a block or a plain CSBK; or SILENCE */
};

static inline bool is_sync(const struct burst *burst)
{
    return burst->kind == VOICE_SYNC || burst->kind == DATA_SYNC;
}

/* The packets of a call, in order and with no faults. They are numbered from `*number` on. */
GArray *bursts_of_plan(const struct speech_plan *plan, unsigned slot, uint32_t *number);

struct timed_burst {
    unsigned tick;
    unsigned place; /* in its call, without sync packets, from 0 */
    struct burst burst;
};

/* When each comes, for a call that starts at `tick`. A sync packet goes with the packet after it. */
GArray *bursts_through_link(const GArray *bursts, const struct faults *faults, unsigned tick);
