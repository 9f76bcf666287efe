/* A worker thread: one engine, run for ever on one CPU. */
#pragma once

#include "dataplane/engine/engine.h"

struct worker {
    struct engine_options options;
    int wake;    /* an eventfd */
    int watched; /* readable when that is, or a socket that the worker reads beside its driver */
    int cpu;     /* or -1 */
    bool busy_poll;
    void (*enter_thread)(void); /* may be NULL */
    struct engine *engine;
};

/* `worker` has its engine, and must last as long as the process. */
bool worker_start(struct worker *worker, struct error *error);
