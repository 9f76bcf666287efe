/* Reads every data call that the hub admits, and announces its texts, positions and signalling. */
#pragma once

#include "control/core/module.h"

extern const struct module data_decoder_module;
