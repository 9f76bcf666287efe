/* OpenBridge trunks to other hubs. docs/scaling.md describes them. */
#pragma once

#include "control/core/module.h"

extern const struct module openbridge_module;
