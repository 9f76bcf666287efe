/* Starting and ending the control and dataplane processes. */
#pragma once

#include "supervisor/resources.h"

/* A child's executable. It stays open, so that an upgrade on disk cannot mix two versions in one hub. */
struct program {
    const char *name;
    int descriptor;
    bool is_control;
};

struct child {
    pid_t pid; /* It is 0 if no such child is running. */
    int channel;
    bool ready;
    uint64_t started;
    uint64_t progress[WORKERS_MAX];
    unsigned stalls[WORKERS_MAX]; /* For how many ticks each count in `progress` has stood still. */
    struct error failure;         /* The error that the child reported, or why it was killed. */
};

/* Opens a child's executable, beside the running program or else in its libexec folder. */
bool program_open(struct program *program, struct error *error);

/* Starts a child, which gets only the descriptors that its job needs. */
bool child_start(struct child *child, const struct program *program, const struct resources *resources,
                 const char *argument, struct error *error);

/*
 * Tells the child to exit, and kills it if it has not within `patience`. Fills in `failure` if that is empty.
 * Returns true if the child exited cleanly.
 */
bool child_end(struct child *child, uint64_t patience);

/*
 * Kills the child. Returns true once none of its threads runs, which can be long before the kernel has freed
 * its memory.
 */
bool child_halt(const struct child *child);

/* How long the next start waits after this many failures in a row. */
uint64_t child_pause(unsigned failures);
