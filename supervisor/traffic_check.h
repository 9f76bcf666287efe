/* Whether packets get through. A worker may turn while its frames wait unread or unsent. */
#pragma once

#include "supervisor/resources.h"

enum { TRAFFIC_CHECK_LAG = 4 }; /* looks for which a frame may be on its way to a worker */

struct traffic_check {
    struct queue_check {
        uint64_t redirected[TRAFFIC_CHECK_LAG],
            received[TRAFFIC_CHECK_LAG]; /* at the last looks, the oldest first */
        uint64_t unreceived;
        unsigned times_deaf; /* times that it was found deaf since it last received */
    } queues[QUEUES_MAX];
    struct worker_check {
        bool is_stalled;
        uint64_t departures;  /* when it stalled */
        uint64_t last_waited; /* when it was last seen with frames that had not left */
    } workers[WORKERS_MAX];
    struct refusal_check {
        uint64_t refusals[WORKERS_MAX], sent; /* at the last look */
        uint64_t last_refused, last_sent, next_log;
        struct error last;
    } refusal;
    struct socket_check {
        uint64_t unsent; /* bytes, at the last look */
        uint64_t last_moved;
    } sockets;
};

enum remedy {
    REMEDY_NONE,
    REMEDY_REPLACE,   /* the dataplane */
    REMEDY_STEP_DOWN, /* a new dataplane has not helped */
};

/*
 * Call it four times a second. It keeps the trouble in shared memory up to date, and gives the `cause` of any
 * remedy. `steady_for` is how long the dataplane has been at work, or 0.
 */
enum remedy traffic_check_run(struct traffic_check *check, const struct resources *resources,
                              uint64_t steady_for, struct error *cause);

/* Forgets the faults of a setup that is gone. */
void traffic_check_reset(struct traffic_check *check);
