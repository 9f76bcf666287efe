/* The supervisor's hold on the interface of af_xdp: attaching the prefilter, and following what changes. */
#pragma once

#include "supervisor/resources.h"

/* Attaches the prefilter in the best mode that the config allows, and counts the queues afterwards. */
bool interface_attach(struct resources *resources, struct error *error);

/* Takes up an interface that is made anew, and new queues and addresses. True if the dataplane must follow.
 */
bool interface_follow(struct resources *resources, uint64_t now);

/* Serves those of the interface too, if the config names none. True if any is new. */
bool interface_add_addresses(struct resources *resources);

/* For when frames do not get through: goes from native XDP to generic, and from that to the kernel's sockets.
 */
void interface_step_down(struct resources *resources, const char *cause);

/* Leaves all packets to the kernel's sockets, until the interface changes. */
void interface_give_up(struct resources *resources, const char *cause);

/* Shows control what the setup now is. */
void interface_publish(const struct resources *resources);
