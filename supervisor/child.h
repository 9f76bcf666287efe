/* Starting and ending the control and dataplane processes. */
#pragma once

#include "supervisor/resources.h"

/* Stays open, so that an upgrade on disk cannot mix two versions in one hub. */
struct program {
    const char *name;
    int descriptor;
    bool is_control;
};

struct child {
    pid_t pid; /* 0 if there is none */
    int channel;
    bool ready;
    uint64_t started;
    uint64_t progress[WORKERS_MAX];
    unsigned stalls[WORKERS_MAX]; /* ticks for which each has stood still */
    struct error failure;         /* what it said, or why it was killed */
};

/* Looks beside the running program, and then in its libexec folder. */
bool program_open(struct program *program, struct error *error);

/* The child holds only the descriptors that its job needs. */
bool child_start(struct child *child, const struct program *program, const struct resources *resources,
                 const char *argument, struct error *error);

/* Kills it if it has not exited within `patience`. Fills in `failure` if that is empty. True if it exited
 * cleanly. */
bool child_end(struct child *child, uint64_t patience);

/* Kills it. True once none of its threads runs, which can be long before the kernel has freed what it held.
 */
bool child_halt(const struct child *child);

/* How long the next start waits after this many failures in a row. */
uint64_t child_pause(unsigned failures);
