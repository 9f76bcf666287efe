/*
 * The two drivers that run on DPDK. This header shows none of DPDK, so that its compiler flags stay inside.
 */
#pragma once

#include "dataplane/io/io.h"
#include "shm/counters.h"
#include "shm/setup.h"

/* The slow part, which a spare does in advance: it starts DPDK with no device, and makes the buffer pool. */
bool dpdk_prepare(const struct setup *setup, struct error *error);

/* Call in each thread that uses an io. */
void dpdk_enter_thread(void);

/* Fills in one io for each worker that has a queue. The frames of each queue are counted in `received`. */
bool af_xdp_open(const struct setup *setup, int queues_map, struct queue_frames *received, struct io **ios,
                 struct error *error);

/* Opens the config's device, and fills in one io for each worker. */
bool dpdk_device_open(const struct setup *setup, struct io **ios, struct error *error);
