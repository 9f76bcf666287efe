/* What the supervisor hands to each child: descriptors at fixed numbers, and messages on the channel. */
#pragma once

#include <net/if.h>

#include "base/privileges.h"
#include "shm/limits.h"
#include "wire/verdict.h"

enum child_descriptor {
    FD_CHANNEL = 3,
    FD_SHM,
    FD_TRUNK_SHELF, /* It holds the trunks' sockets. */
    FD_CONTROL_WAKE,
    FD_WORKER_WAKE,

    /* Only the dataplane and the bridge get these. */
    FD_SOCKETS = FD_WORKER_WAKE + WORKERS_MAX, /* one for each port, of each address in turn */
    FD_XSK_MAP = FD_SOCKETS + HUB_ADDRESSES_MAX * PORT_COUNT,

    /* Only control gets these. */
    FD_LISTENER,
    FD_STATE_DIR,
    FD_DROPS_MAP,
    FD_SITES_MAP,
    FD_HTTP,
    FD_TRUNK_SHELF_BACK,
    FD_COUNT
};

enum driver { DRIVER_AF_XDP, DRIVER_DPDK, DRIVER_SOCKET };
enum xdp_mode { XDP_AUTO, XDP_NATIVE, XDP_GENERIC, XDP_NONE };

/* The first message. It does not pass through shared memory, which a spare with privileges must not trust. */
struct setup {
    enum driver driver;
    enum xdp_mode prefilter;
    struct hub_address hub;
    uint32_t addresses[HUB_ADDRESSES_MAX]; /* The first is the address in `hub`, and zeros follow the last. */
    char interface[IF_NAMESIZE];
    unsigned interface_index; /* It is 0 while the interface is gone. */
    char device[512];
    unsigned queues; /* If af_xdp has no queue, all packets go by the kernel's sockets. */
    unsigned workers;
    int cpus[WORKERS_MAX]; /* Each worker's CPU, or -1 for any. */
    bool busy_poll;
    bool hugepages;
    bool checksum_offload;
    bool takes_any_address; /* The config names no address, so the hub serves all those of the interface. */
    bool floating;          /* The address moves between the hubs of a cluster. */
    struct account account;
};

/*
 * Counts the hub's addresses. There is always one, which with the socket driver may be 0 for every address.
 */
static inline unsigned setup_address_count(const struct setup *setup)
{
    unsigned count = 1;
    while (count < HUB_ADDRESSES_MAX && setup->addresses[count])
        count++;
    return count;
}

static inline bool setup_serves(const struct setup *setup, uint32_t address)
{
    for (size_t i = 0; i < HUB_ADDRESSES_MAX; i++) {
        if (setup->addresses[i] == address)
            return true;
    }
    return false;
}

enum signal_type {
    SIGNAL_READY,   /* from a child: the dataplane is warm, or control has published its tables */
    SIGNAL_GO,      /* to a warm dataplane: take the port; and again: forward. To the bridge: forward */
    SIGNAL_BOUND,   /* from the dataplane: it has the port, and waits for the bridge to go */
    SIGNAL_ACTIVE,  /* from the dataplane: it forwards */
    SIGNAL_FAILED,  /* from a child that is about to exit: the text says why */
    SIGNAL_RELOAD,  /* from control: please read the config file */
    SIGNAL_CONFIG,  /* to control: the file's bytes as a descriptor; or none, and the text says why */
    SIGNAL_APPLIED, /* from control: that config, handed back, is now in force */
    /* from the dataplane: a pipe that closes the moment that it dies, and the pipe's number */
    SIGNAL_DEATH_PIPE,
};

enum { DEATH_PIPES = 2 };

/* The bits of a reload's number. That of SIGHUP is 0. */
enum {
    RELOAD_ASKED = 1, /* A client waits for the outcome. */
    RELOAD_DRY_RUN = 2,
    RELOAD_UNDO = 4,
};

struct signal_message {
    enum signal_type type;
    uint32_t number;
    struct error error;
};

/* Sends a message on a channel. `error` may be NULL, and `descriptor` may be -1. */
void signal_send(int channel, enum signal_type type, uint32_t number, const struct error *error,
                 int descriptor);

/*
 * Receives the setup, as a child's first act. From then on only the supervisor stops the child. If a person
 * started the program, it prints an error and returns false.
 */
bool setup_receive(struct setup *setup, const char *name);

/*
 * Reports that this child is ready, and counts `beats` up until it is told to go. Returns false if the child
 * is to exit instead.
 */
bool await_go(uint64_t *beats);

/* All of a child's life: it receives its setup, does `run`, and tells the supervisor why if that fails. */
enum exit_status run_as_child(const char *name, bool (*run)(const struct setup *setup, struct error *error));
