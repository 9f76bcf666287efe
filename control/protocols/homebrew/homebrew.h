/*
 * The master's side of Homebrew, which MMDVM repeaters and hotspots speak. Their voice stays in the
 * dataplane.
 */
#pragma once

#include "control/core/module.h"

extern const struct module homebrew_module;
