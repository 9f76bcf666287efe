/*
 * Buffers that come round as those of a real driver do. A NIC keeps a ring of frames that it has been given,
 * so a buffer has left the nearest caches by the time that it is written again.
 */
#pragma once

#include "dataplane/io/io.h"

/*
 * The size of a DPDK buffer with its headers and its headroom, and the length of the ring that the hub asks
 * for.
 */
enum { POOL_STRIDE = 2368, POOL_BUFFERS = 2048 };

/* It comes first in a driver's own struct, and fills in take() and give(). */
struct pool_io {
    struct io io;
    unsigned first, free;
    uint8_t *queue[2 * POOL_BUFFERS]; /* The free buffers, from the one that was given back first. */
    uint8_t memory[POOL_BUFFERS][POOL_STRIDE] CACHE_ALIGNED;
};

/* Allocates `size` zeroed bytes that begin with a struct pool_io. Release them with free(). */
void *pool_io_new(size_t size);
