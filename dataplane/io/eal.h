/* DPDK's process-wide state, for the other files of this folder. */
#pragma once

#include <rte_mempool.h>

enum { RING_DESCRIPTORS = 2048 };

struct rte_mempool *eal_pool(void);

/* DPDK's last complaint, which is often the only place where the cause is named. */
const char *eal_complaint(void);
