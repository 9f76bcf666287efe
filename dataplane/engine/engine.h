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
    int control_wake; /* an eventfd, or -1 */
    bool bridge;      /* it stands in for all the workers, which then take their calls back as packets come */
    struct io
        *detour; /* the kernel's sockets, beside an `io` that is not; or NULL. The first worker reads them */
    int first_wake; /* the first worker's eventfd, which the others' follow; or -1 */
};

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

/* For comparing them. An engine starts with stamp_best(). */
struct stamper;
void engine_use_stamper(struct engine *engine, const struct stamper *stamper);
