/*
 * Makes the hub follow what was read from the stream. A thread works out what has to change, and the loop
 * makes those changes, a slice in each step.
 */
#pragma once

#include "control/core/hub.h"
#include "control/core/work_queue.h"

/* A slice has this many radios, or this many repeaters, or a mix that is as much work. */
enum { FOLLOW_SLICE_RADIOS = 4096, FOLLOW_SLICE_REPEATERS = 256 };

/* The queue must be freed before the follower is. */
struct follower *follower_new(struct hub *hub, struct work_queue *queue);
void follower_free(struct follower *follower);

/*
 * Takes over `history`, which holds changes, or a snapshot and the changes to it. What a snapshot does not
 * have is removed. The follower must not be busy.
 */
void follower_begin(struct follower *follower, GByteArray *history, bool has_snapshot);
bool follower_is_busy(const struct follower *follower);

/* Does one slice. It returns true if it can do another at once, and false if it is done or waits. */
bool follower_step(struct follower *follower);

/*
 * While this is on, whatever the hub changes by itself stands, and the history's record of it is skipped.
 * That is for an active hub, which knows better. Turning it on when it is on changes nothing.
 */
void follower_keep_own_changes(struct follower *follower, bool keep);

/* The follower's owner passes on each `on_repeater_change` and `on_hold_change`. */
void follower_on_repeater_change(struct follower *follower, uint32_t index);
void follower_on_hold_change(struct follower *follower, const struct hold *hold);
