/* OpenBridge trunks to other hubs. The dataplane carries their voice, and docs/trunks.md describes them. */
#pragma once

#include "control/core/module.h"

extern const struct module openbridge_module;
