/*
 * The baselines that run on DPDK's AF_XDP driver with nothing of the hub in their loops. Each is a helper's
 * job.
 */
#pragma once

#include "bench/suite/results.h"

enum { BARE_FRAME = 128 };

struct bare_job {
    const char *interface;
    uint8_t (*frames)[BARE_FRAME]; /* to send in turn */
    size_t count, length;
    uint64_t time;
};

/*
 * values[0] gets how many frames it sent, and values[1] in how many seconds; values[2] is set once it sends.
 */
bool bare_send(void *job, struct job_result *result);

/* Sends each frame for the service port back, until it is killed. values[2] is set once it listens. */
bool bare_reflect(void *job, struct job_result *result);

/* Waits for values[2]. */
bool bare_await(struct helper helper, struct error *error);
