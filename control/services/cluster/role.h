/* Active or standby. keepalived decides, by giving the hub's address to one machine; this follows the
 * address. */
#pragma once

#include "control/core/module.h"

/* It runs only in a hub of a cluster. */
extern const struct module role_module;
