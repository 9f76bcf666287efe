/* What the supervisor owns so that it outlasts a child: folders, sockets, the prefilter and shared memory. */
#pragma once

#include "base/host/interface.h"
#include "bpf/prefilter.h"
#include "config/config.h"
#include "shm/layout.h"

struct resources {
    struct setup setup;
    struct shm *shm;
    /* They are indexed by the number that a child knows each by. An absent one is -1. */
    int descriptors[FD_COUNT];
    int run_dir;
    struct prefilter prefilter;

    /* The rest is used only with af_xdp. */
    struct interface_facts link;   /* The interface as it was last seen. */
    char wanted_name[IF_NAMESIZE]; /* The config's name for the interface. The setup has its present name. */
    enum xdp_mode wanted_mode;     /* The mode that the config asks for. */
    uint64_t next_attach;          /* When to try again, while the prefilter is not attached. */
};

/* Works out what the config leaves to this machine, and changes nothing. The address may be missing still. */
bool setup_from_config(const struct config *config, struct setup *setup, struct error *error);

bool setup_choose_hugepages(const struct config *config, struct setup *setup, struct error *error);

/* Works out the setup and takes run_dir. Call resources_close() even if this fails. */
bool resources_begin(struct resources *resources, const struct config *config, struct error *error);

/* Opens all that needs the hub's address. Call resources_close() even if this fails. */
bool resources_open(struct resources *resources, const struct config *config, struct error *error);
void resources_close(struct resources *resources);

/* Opens one of the hub's ports, and waits up to `patience` for it to be free. Returns the socket, or -1. */
int port_open(const struct setup *setup, enum hub_port port, uint64_t patience, struct error *error);

/* Opens the sockets of one address, and gives it that place in the setup. */
bool resources_open_address(struct resources *resources, unsigned place, uint32_t address, uint64_t patience,
                            struct error *error);

/* Closes the sockets of a further address, whose place the last one takes. */
void resources_close_address(struct resources *resources, unsigned place);

/* Throws away what waits in the kernel's sockets, unread. */
void resources_drain(const struct resources *resources);
