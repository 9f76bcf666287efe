/*
 * The supervisor's check that packets get through. A worker's loop may run while its frames wait unread or
 * unsent, so its rounds alone do not show that.
 */
#pragma once

#include "supervisor/resources.h"

enum { TRAFFIC_CHECK_LAG = 4 }; /* A frame may be on its way to a worker for this many checks. */

struct traffic_check {
    struct queue_check {
        uint64_t redirected[TRAFFIC_CHECK_LAG], /* The counts at the last checks, the oldest first. */
            received[TRAFFIC_CHECK_LAG];        /* at the last looks, the oldest first */
        uint64_t unreceived;
        unsigned times_deaf; /* How often it was found to lose frames since it last received one. */
    } queues[QUEUES_MAX];
    struct worker_check {
        bool is_stalled;
        uint64_t send_progress; /* when it stalled */
        uint64_t last_waited;   /* When the worker was last seen with frames that had not left. */
    } workers[WORKERS_MAX];
    struct refusal_check {
        uint64_t refusals[WORKERS_MAX], sent; /* The counts at the last check. */
        uint64_t last_refused, last_sent, next_log;
        struct error last;
    } refusal;
    struct socket_check {
        uint64_t unsent; /* The bytes that waited in the sockets at the last check. */
        uint64_t last_moved;
    } sockets;
};

enum remedy {
    REMEDY_NONE,
    REMEDY_REPLACE,   /* Replace the dataplane. */
    REMEDY_STEP_DOWN, /* Use a slower way of receiving, since a new dataplane has not helped. */
};

/*
 * Checks the queues, workers and sockets, and publishes any trouble in shared memory. Returns the remedy,
 * with its `cause`. `steady_for` is how long the dataplane has been at work, or 0. Call it four times a
 * second.
 */
enum remedy traffic_check_run(struct traffic_check *check, const struct resources *resources,
                              uint64_t steady_for, struct error *cause);

/* Forgets the faults of a setup that is gone. */
void traffic_check_reset(struct traffic_check *check);
