/*
 * The floor: the least that a relay which keeps state can do. It checks a frame as the hub does, finds one
 * record of 64 bytes by a hash, sums the packet once, which also shows a repeat, and for each listener
 * compares an owner and stamps a copy. The listeners of a talkgroup lie side by side.
 */
#pragma once

#include "bench/suite/conversations.h"

struct floor;

struct floor *floor_new(struct conversations *traffic);
void floor_free(struct floor *self);

/* Takes a struct floor. */
relay_step floor_step;
