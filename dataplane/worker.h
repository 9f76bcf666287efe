/* A worker thread: one engine, run for ever on one CPU. */
#pragma once

#include "dataplane/trunks/trunks.h"

struct worker {
    struct engine_options options;
    int wake;    /* The eventfd by which others wake this worker. */
    int watched; /* It is readable when `wake` is, or a socket that the worker reads beside its driver. */
    int cpu;     /* The CPU to run on, or -1 for any. */
    bool busy_poll;
    bool may_nap; /* It has the trunks, and its packets wait in sockets, which have room for a nap. */
    void (*enter_thread)(void); /* The new thread calls this first, unless it is NULL. */
    struct engine *engine;
    struct trunk_worker *trunks; /* Only the first worker has it. */
};

/* Starts the thread. `worker` must have its engine already, and must last as long as the process. */
bool worker_start(struct worker *worker, struct error *error);
