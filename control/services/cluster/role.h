/*
 * Makes the hub active or a standby. keepalived decides that by giving the hub's address to one machine, so
 * this module only follows the address.
 */
#pragma once

#include "control/core/module.h"

/* It runs only in a hub of a cluster. */
extern const struct module role_module;
