/* Keeps the names of radios and talkgroups in step with their files. A bad file changes nothing. */
#pragma once

#include "control/core/module.h"

extern const struct module names_module;

/* Returns NULL if there is no such list. The names last only for this step of the loop. */
const struct names *names_in_force(const struct hub *hub, enum names_kind kind);

/* Returns NULL for an ID with no name, and when the module is not running. */
const char *name_of(const struct hub *hub, enum names_kind kind, uint32_t id);
