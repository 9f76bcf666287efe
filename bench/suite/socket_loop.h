/* The baseline for sockets: a loop that sends one packet to a thousand repeaters, again and again. */
#pragma once

#include "bench/suite/results.h"
#include "wire/service.h"

enum { SOCKET_LOOP_LISTENERS = 1000, SOCKET_LOOP_BATCH = 64 };

struct socket_loop {
    const struct packet *packet;
    uint64_t time;
    unsigned batch; /* It calls sendmmsg with so many, or sendto if this is 0. */
};

/* A helper's job. values[0] gets how many datagrams it sent, and values[1] in how many seconds. */
bool socket_loop_run(void *loop, struct job_result *result);
