/* Active or standby. keepalived decides, by giving the hub's address to one machine; this follows the
 * address. */
#pragma once

#include <event2/event.h>

#include "control/hub.h"

struct role *role_new(struct hub *hub, struct event_base *base);
void role_free(struct role *role);

/* Returns when it wants to run again. */
uint64_t role_tick(struct role *role);
