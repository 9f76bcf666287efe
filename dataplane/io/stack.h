/* Buffers for the drivers that have no DPDK pool. */
#pragma once

#include "dataplane/io/io.h"

enum { STACK_BUFFERS = 6 * BURST, STACK_BUFFER_BYTES = 25 * 64 };

/* Comes first in a driver's own struct, and fills in take() and give(). */
struct stack_io {
    struct io io;
    unsigned free;
    uint8_t *stack[STACK_BUFFERS];
    uint8_t memory[STACK_BUFFERS][STACK_BUFFER_BYTES] CACHE_ALIGNED;
};

/* Allocates `size` zeroed bytes that begin with a struct stack_io. Release with free(). */
void *stack_io_new(size_t size);
