/*
 * The hubs of a cluster share their state through one Redis stream. The active hub starts it afresh with a
 * snapshot, and then adds changes. Standbys follow it. A thread does all the talk with Redis,
 * so the loop never waits for it.
 */
#pragma once

#include "control/core/module.h"

/* It runs only in a hub of a cluster. */
extern const struct module mirror_module;
