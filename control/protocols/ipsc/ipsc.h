/*
 * The master's side of Motorola's IP Site Connect, as the centre of a star. The voice stays in the dataplane.
 */
#pragma once

#include "control/core/module.h"

extern const struct module ipsc_module;
