/* `mschub run`: keeps control, a dataplane and a warm spare running. It reads nothing from the network. */
#pragma once

#include "base/util.h"

enum exit_status supervise(const char *config_path);
