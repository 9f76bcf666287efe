/* Packets that waited in the supervisor's sockets while no dataplane had the AF_XDP queues. */
#pragma once

#include "dataplane/io/io.h"
#include "shm/layout.h"
#include "shm/setup.h"

/* Empties the sockets. Each worker's io then gives its share first. Call it before any worker runs. */
void waiting_share_out(const struct setup *setup, struct shm *shm, const int sockets[PORT_COUNT],
                       struct io **ios);
