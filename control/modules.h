/*
 * The lists of the modules. Each ends with NULL. Modules start in this order, and stop in the opposite one.
 */
#pragma once

#include "control/core/module.h"

/* The protocols, and the services that need nothing of the machine. A hub in memory runs these too. */
extern const struct module *const basic_modules[];

/* The services that keep files in state_dir. */
extern const struct module *const storing_modules[];

/* The other services of a real hub. */
extern const struct module *const host_modules[];
