/*
 * The way back to a repeater whose packets come by AF_XDP. Mostly it is the MAC address and VLAN that they
 * came from. But a NIC may strip the tag, and the gateway for answers may be another, so the kernel is asked.
 */
#pragma once

#include "control/hub.h"

struct paths *paths_new(void);
void paths_free(struct paths *paths);

/* `came_by` is the link of a packet from this address. `index` is its session, or 0. */
union link paths_choose(struct hub *hub, uint32_t index, uint32_t address, union link came_by);

/* Whether a repeater of an af_xdp hub is on the slower path, through the kernel's sockets, and why. */
bool paths_is_detour(const struct hub *hub, uint32_t index, enum detour *why);
