/*
 * Realistic traffic in memory. In each of many talkgroups two radios take turns with whole calls, which have
 * headers, sync packets and terminators. The talkgroups are out of step, and their packets come in no order.
 */
#pragma once

#include "bench/suite/engine_loop.h"

enum { CONVERSATION_BURST = 32, CONVERSATION_FIRST_TALKGROUP = 10001, CONVERSATION_MAPPED_TALKGROUP = 9 };

/* It is the driver of whatever is measured: it plays the frames, and counts the copies. */
struct conversations {
    struct pool_io base;
    struct memory_hub *memory;
    unsigned groups, listeners;
    bool mapped;    /* The second repeater of each talkgroup knows it by another number. */
    GArray *frames; /* These make one lap, and each takes BARE_FRAME bytes. */
    size_t next;
    uint64_t sent;
    bool checking;
    uint64_t digest; /* While checking, this sums what each copy says and who it is for. */
};

/*
 * Makes a hub with `listeners` + 1 repeaters in each talkgroup, and their traffic. Returns NULL on an error.
 */
struct conversations *conversations_new(unsigned groups, unsigned listeners, bool mapped,
                                        struct error *error);
void conversations_free(struct conversations *self);

/* Takes one burst of frames from the driver, and sends all their copies. */
typedef void relay_step(void *relay, uint64_t now);

/*
 * Plays a lap, on a clock that runs as real calls would. Returns the nanoseconds for a copy, or 0 if the
 * number of copies was wrong.
 */
double conversations_time(struct conversations *self, relay_step *step, void *relay);

/* Plays until all is steady, and then fails unless each listener gets each packet of a lap, whole. */
bool conversations_check(struct conversations *self, relay_step *step, void *relay, struct error *error);
