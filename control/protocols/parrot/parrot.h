/* The parrot records a voice call and plays it back to the caller's slot, from a local endpoint. */
#pragma once

#include "control/core/module.h"

extern const struct module parrot_module;
