/* Loading and attaching the XDP prefilter, and using its maps. */
#pragma once

#include "base/error.h"
#include "bpf/maps.h"

struct prefilter {
    struct bpf_object *object;
    int program;
    int link; /* The kernel detaches the program when this closes, even after kill -9. */
    int queues_map, drops_map, sites_map, redirected_map, variables_map;
};

bool prefilter_load(struct prefilter *prefilter, const struct hub_address *hub, struct error *error);

/* Attaches the program, but never in place of another. A failure leaves its cause in errno too. */
bool prefilter_attach(struct prefilter *prefilter, const char *interface, bool native, struct error *error);
void prefilter_detach(struct prefilter *prefilter);
void prefilter_close(struct prefilter *prefilter);

/* Sends the packets of every queue to the kernel, until a dataplane steers them to itself. */
void prefilter_unsteer(const struct prefilter *prefilter);

/* Returns how many frames of a queue have been steered to AF_XDP, on all CPUs together. */
uint64_t prefilter_redirected(const struct prefilter *prefilter, uint32_t queue);

/* Reads how many frames were dropped for each reason, on all CPUs together. */
bool prefilter_read_drops(int drops_map, struct prefilter_drops drops[PREFILTER_REASONS]);

/* Reads each CPU's own drops for one reason, into an array of prefilter_cpus(). */
unsigned prefilter_cpus(void);
bool prefilter_read_by_cpu(int drops_map, uint32_t reason, struct prefilter_drops *drops);

struct address_block {
    uint32_t address;
    uint32_t prefix;
};

/*
 * Replaces the addresses that the prefilter admits. It sorts `blocks`, which must not overlap.
 * An address that is in both the old set and the new is admitted throughout.
 */
bool prefilter_set_sites(int sites_map, struct address_block *blocks, size_t count, struct error *error);
