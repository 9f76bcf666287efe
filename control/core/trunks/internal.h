/* The state of the trunks' module, and what its files offer each other. */
#pragma once

#include "control/core/trunks/trunks.h"
#include "control/core/work_queue.h"

struct trunk_socket {
    struct socket_label label;
    int descriptor;
    unsigned users;
};

struct trunks {
    struct hub *hub;
    struct shared_trunks *shared;
    struct work_queue *lookups; /* It is NULL until a name has to be looked up. */
    GPtrArray *all, *sockets;
    bool shelf_is_behind; /* The sockets have changed since they were put on the shelf. */
    uint64_t last_closed; /* When a socket was last taken off it. */
    uint64_t next_upkeep;
    struct trunk *by_place[TRUNKS_MAX];
};

static inline uint32_t trunks_new_serial(struct trunks *trunks)
{
    return ++trunks->shared->last_serial;
}

/* sockets.c: takes over the sockets of the last control. Trunks with the same `listen` share one. */
void sockets_adopt(struct trunks *trunks);
void socket_adopt(struct trunk *trunk);
void socket_open(struct trunk *trunk);
void socket_release(struct trunk *trunk);

/* Closes the sockets that no trunk uses, and hands the rest to the dataplane. */
void sockets_publish(struct trunks *trunks);

/* Whether the dataplane may still hold a socket that was closed a moment ago, and with it its port. */
bool sockets_are_closing(const struct trunks *trunks);

/* names.c: follows the trunk's `remote`, and looks its name up when that is due. */
void remote_follow(struct trunk *trunk);

/* drops.c */
void trunks_on_notice(void *state, const struct trunk_notice *notice);
