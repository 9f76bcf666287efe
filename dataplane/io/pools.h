/*
 * The packet buffers. There are enough for all that a driver can hold at once, so a NIC that is slow to send
 * never costs reception a buffer. With af_xdp each queue has its own, because each locks all of its pool.
 */
#pragma once

#include <rte_mempool.h>

#include "shm/setup.h"

enum { RING_DESCRIPTORS = 2048 };

/* Returns how much memory the pools need, in MiB. */
unsigned pools_mib(const struct setup *setup);

bool pools_make(const struct setup *setup, struct error *error);
struct rte_mempool *pool_of_queue(unsigned queue);
