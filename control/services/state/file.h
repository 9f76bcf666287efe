/* The state file, in the working directory: a versioned head, the records, and a SHA-256 of both. */
#pragma once

#include "control/core/module.h"

enum { STATE_VERSION = 1 };

/* Both do the whole file at once, which at the limits is too long for a step of the loop. */
GByteArray *state_encode(struct hub *hub);
bool state_decode(struct hub *hub, const uint8_t *bytes, size_t size, unsigned *repeaters,
                  struct error *error);

/*
 * At its start it reads the file, unless an earlier control process of this hub has. A damaged one is set
 * aside. It saves soon after each change, and a last time when it stops.
 */
extern const struct module state_file_module;
