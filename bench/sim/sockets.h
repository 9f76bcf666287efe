/* The medium of real UDP sockets. Slaves at different addresses share them, so thousands need only three. */
#pragma once

#include "bench/sim/sim.h"

struct sockets {
    struct medium medium;
    int network; /* the namespace in which sockets are made, or -1 for the caller's */
    int epoll;
    GArray *open; /* descriptors by the slaves' port numbers; 0 until used */

    uint64_t sent, unsent;
    struct error error; /* why the last one was not sent */
};

struct sockets *sockets_new(int network);
void sockets_free(struct sockets *sockets);

/* The descriptor for one of the slaves' ports, or -1. */
int sockets_descriptor(struct sockets *sockets, uint16_t port);
