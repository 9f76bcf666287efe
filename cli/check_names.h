/* What `mschub check` says of the lists of names. */
#pragma once

#include "config/config.h"

/* Prints the warnings, and returns how many there were. With `show` it also prints how each list was read. */
unsigned check_names(const struct config *config, bool show);
