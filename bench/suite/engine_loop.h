/* The shipped engine in memory, fed the same frames again and again, with a sink that only counts. */
#pragma once

#include "bench/sim/memory.h"
#include "bench/suite/bare.h"
#include "bench/suite/pool.h"

struct engine_loop {
    struct pool_io base;
    struct engine *engine;
    GArray *frames; /* Each frame takes BARE_FRAME bytes. */
    size_t next;
    unsigned burst;
    uint64_t received, sent;
    uint32_t *tally; /* During the first check, the copies by the low 17 bits of their address. Else NULL. */
    uint64_t speech_sent;       /* The sum of the hashes of the speech in those copies. */
    uint64_t copies_to_clients; /* How many of those copies were DMRD. */
};

/* A hub with `groups` talkgroups from 1, each with `members` repeaters. */
struct memory_hub *populated_hub_new(unsigned groups, unsigned members, unsigned workers,
                                     struct error *error);
void populated_hub_free(struct memory_hub *memory);

/* Frames of one call in each of `count` groups from `first`, taking turns: `bursts` of each. */
GArray *populated_hub_frames(const struct memory_hub *memory, unsigned first, unsigned count,
                             unsigned members, unsigned bursts);

/* The same on slot 1 or 2. */
GArray *populated_hub_frames_on(const struct memory_hub *memory, unsigned slot, unsigned first,
                                unsigned count, unsigned members, unsigned bursts);

/*
 * Takes over `frames` and the worker. It fails unless each listener gets each packet once, with good
 * checksums and the same speech.
 */
struct engine_loop *engine_loop_new(struct memory_hub *memory, unsigned worker, GArray *frames,
                                    unsigned listeners, struct error *error);
void engine_loop_free(struct engine_loop *self, struct memory_hub *memory, unsigned worker);

/* Returns the nanoseconds for a copy, or 0 if any was missing. */
double engine_loop_run(struct engine_loop *self, uint64_t now, unsigned listeners, uint64_t time);

/*
 * The baseline: it takes buffers, writes a ready-made header, the packet and its checksum, and gives them to
 * the same sink.
 */
double stamp_loop(unsigned listeners, uint64_t time);
