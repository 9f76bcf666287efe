/* Hytera's IP Multi-Site Connect: registration, keep-alives and RDAC. The dataplane carries its voice. */
#pragma once

#include "control/core/module.h"

extern const struct module msc_module;
