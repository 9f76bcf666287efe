/* Dispatch software, over TCP. docs/dispatcher.md describes the protocol. */
#pragma once

#include "control/core/module.h"

extern const struct module dispatcher_module;
