/*
 * Trunks that log in to a Homebrew master. The dataplane carries their voice, and docs/trunks.md describes
 * them.
 */
#pragma once

#include "control/core/module.h"

extern const struct module homebrew_trunk_module;
