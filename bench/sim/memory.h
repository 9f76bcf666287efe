/*
 * A whole hub in this process, as a medium: the shipped engine and control, joined in memory, on a virtual
 * clock.
 */
#pragma once

#include "bench/sim/sim.h"
#include "control/core/hub.h"
#include "dataplane/trunks/trunks.h"

#define MEMORY_HUB_ADDRESS 0xc6336401 /* 198.51.100.1 */

/* What a slave's port 0 is on the wire. */
enum { MEMORY_FIRST_PORT = 20000 };

struct memory_hub {
    struct medium medium;
    struct setup setup;
    struct shm *shm;
    struct hub *hub;
    const struct module *const *modules; /* Those that the next control starts with. */
    struct memory_worker {
        struct memory_io *io;
        struct engine *engine;
    } workers[WORKERS_MAX];
    struct trunk_worker *trunks; /* It runs beside the first engine. */
    struct shelf trunk_shelf;
    struct event_base *sockets; /* of dispatchers, or NULL */
    uint64_t now;
    bool control_stopped;
    unsigned worker_shift;  /* changing it moves every flow to another worker, as a NIC may */
    union link link;        /* that the slaves' frames come by */
    union link last_link;   /* that the hub's last frame went by */
    uint64_t bad_checksums; /* of frames from the hub, which are then dropped */
};

struct memory_hub *memory_hub_new(const char *config, struct error *error);
void memory_hub_free(struct memory_hub *self);
bool memory_hub_reload(struct memory_hub *self, const char *config, struct error *error);

/* Starts the trunks and the dispatchers' port. They use real sockets, on the virtual clock. */
void memory_hub_open_sockets(struct memory_hub *self);

/* The frame that a slave's datagram arrives in. */
size_t memory_hub_frame(const struct memory_hub *self, uint8_t *frame, struct address_port from,
                        struct address_port to, const uint8_t *payload, size_t length);

/* Queues a frame for the worker that its source address hashes to. */
void memory_hub_inject(struct memory_hub *self, const uint8_t *frame, size_t length);

/* Gives a worker a new engine, as after a crash. With `io` NULL it has the medium's again. */
struct engine *memory_hub_replace_engine(struct memory_hub *self, unsigned worker, struct io *io);

/* Likewise a new control, which starts from `config`. */
bool memory_hub_replace_control(struct memory_hub *self, const char *config, struct error *error);

extern const uint8_t memory_hub_mac[MAC_LENGTH];
