/* The supervisor's care of the interface that af_xdp uses: attaching the prefilter, and following changes. */
#pragma once

#include "supervisor/resources.h"

/* Attaches the prefilter in the best mode that the config allows, and counts the queues afterwards. */
bool interface_attach(struct resources *resources, struct error *error);

/*
 * Takes up an interface that is made anew, and new queues and addresses. Returns true if the dataplane must
 * start again with the new setup.
 */
bool interface_follow(struct resources *resources, uint64_t now);

/* Serves all of the interface's addresses, if the config names none. Returns true if the set has changed. */
bool interface_add_addresses(struct resources *resources);

/*
 * For when frames do not get through: goes from native XDP to generic, and from that to the kernel's sockets.
 */
void interface_step_down(struct resources *resources, const char *cause);

/* Leaves all packets to the kernel's sockets, until the interface changes. */
void interface_give_up(struct resources *resources, const char *cause);

/* Shows control what the setup now is. */
void interface_publish(const struct resources *resources);
