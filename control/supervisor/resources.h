/* All that the supervisor owns, so that it outlasts a child: folders, sockets, the prefilter, shared memory.
 */
#pragma once

#include "bpf/prefilter.h"
#include "control/config/config.h"
#include "shm/layout.h"

struct resources {
    struct setup setup;
    struct shm *shm;
    int descriptors[FD_COUNT]; /* by the number that a child knows each by; -1 if there is none */
    int run_dir;
    struct prefilter prefilter;
};

/* Works out what the config leaves to this machine, and changes nothing. */
bool setup_from_config(const struct config *config, struct setup *setup, struct error *error);

/* Release them even if it fails. */
bool resources_open(struct resources *resources, const struct config *config, struct error *error);
void resources_close(struct resources *resources);

/* Returns the socket, or -1. */
int port_open(const struct setup *setup, enum msc_port port, uint64_t patience, struct error *error);

/* Whether anything waits in the kernel's sockets, and throwing it away. Neither reads it. */
bool resources_have_datagrams(const struct resources *resources);
void resources_drain(const struct resources *resources);
