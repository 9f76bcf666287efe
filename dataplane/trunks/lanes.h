/* Taking and leaving the lanes that control has opened for a trunk. shm/trunks.h says what a lane is. */
#pragma once

#include "dataplane/trunks/internal.h"

/* Returns NULL if none is idle. */
struct lane *lane_take(struct trunk *trunk);
void lane_leave(struct trunk *trunk, const struct lane *lane);

/* Whether control is able to open more. */
bool lanes_may_come(const struct trunk *trunk);

/* Tells control how many calls the trunk has open, and asks it for lanes in good time. */
void lanes_count_calls(struct trunk *trunk, int change);

/* The lane by which this call of this radio came, or NULL if it came by none. */
const struct lane *lane_of_call(const struct trunk_worker *trunks, uint64_t token, uint32_t radio);

/* After a crash all lanes are left, and each call then takes its own again. That gives NULL if it is gone. */
void lanes_leave_all(struct trunk *trunk);
struct lane *lane_take_again(struct trunk *trunk, uint32_t index);
