/* The state file, in the working directory: a versioned head, the records, and a SHA-256 of both. */
#pragma once

#include "control/chores.h"
#include "control/hub.h"

enum { STATE_VERSION = 1 };

GByteArray *state_encode(const struct hub *hub);
bool state_decode(struct hub *hub, const uint8_t *bytes, size_t size, unsigned *sessions,
                  struct error *error);

/* Reads the file, unless an earlier control process of this hub has. A damaged one is set aside. */
struct state_file *state_file_new(struct hub *hub, struct event_base *base);

/* Saves soon after a change. Returns when it wants to run again. */
uint64_t state_file_tick(struct state_file *file);

/* Saves a last time. */
void state_file_free(struct state_file *file);
