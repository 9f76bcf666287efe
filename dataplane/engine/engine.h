/*
 * One worker's forwarding engine, the same for every driver. It takes no lock, allocates nothing and logs
 * nothing. All that must outlive it is in shared memory, so a new engine carries on with the old one's calls.
 */
#pragma once

#include "dataplane/io/io.h"
#include "shm/layout.h"

struct engine_options {
    struct shm *shm;
    struct io *io;
    struct hub_address hub;
    unsigned index, workers;
    int control_wake; /* The eventfd that wakes control, or -1. */
    /* This engine stands in for all the workers, which take their calls back as packets come. */
    bool bridge;
    /* This engine receives for all the workers, and shares the repeaters' slots out among them. */
    bool receives_for_all;
    /* The kernel's sockets, if `io` is another driver, or else NULL. Only the first worker reads them. */
    struct io *detour;
    int first_wake; /* The first worker's eventfd, or -1. Those of the others have the next numbers. */
};

/* Returns NULL if there is no memory. */
struct engine *engine_new(const struct engine_options *options);
void engine_free(struct engine *engine);

/* One round: receive a burst, obey control, go on with large fan-outs, end silent calls. False if idle. */
bool engine_step(struct engine *engine, uint64_t now);

/* Serves all that waits in the kernel's sockets. Call it for the first worker, before any other runs. */
void engine_catch_up(struct engine *engine, uint64_t now);

/* Call after a sleep that the kernel's sockets may have ended. */
void engine_look_at_detour(struct engine *engine);

/*
 * Call before sleeping: lets go of the tables and asks control for a wake-up. Returns the longest that the
 * sleep may last, or 0 if there is work after all.
 */
uint64_t engine_rest(struct engine *engine);

/* When the next burst that the engine holds is due, or UINT64_MAX. */
uint64_t engine_next_due(const struct engine *engine);

/* Lets tests and benchmarks compare the stampers. An engine starts with stamp_best(). */
struct stamper;
void engine_use_stamper(struct engine *engine, const struct stamper *stamper);
