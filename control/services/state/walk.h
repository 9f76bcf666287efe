/*
 * Takes the records of all that the hub has, a slice in each step of the loop: repeaters, radios, holds and
 * emergencies. The hub goes on between two slices, so the records are not those of one moment. But:
 *
 * - What does not change during the walk is among them. So whoever notes hub_changes() as a walk begins, and
 *   walks again if that number has risen, misses nothing.
 * - The record of a radio always comes after one of its repeater.
 */
#pragma once

#include "control/services/state/records.h"

/* A slice has this many radios, or this many repeaters, or a mix that is as much work. */
enum { WALK_SLICE_RADIOS = 4096, WALK_SLICE_REPEATERS = 512 };

/* The records are appended to `out`, which the walk keeps until its end. */
struct walk *walk_begin(struct hub *hub, GByteArray *out);

/* Takes one slice. It returns true if there is more. */
bool walk_step(struct walk *walk);

/* Frees the walk, whether or not it is complete, and gives `out` back. */
GByteArray *walk_end(struct walk *walk);

/* Appends the records of a whole walk at once. */
void records_write(struct hub *hub, GByteArray *out);
