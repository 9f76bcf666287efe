/*
 * How long the steps of control's loop take. Voice that passes through control waits for the step under way.
 */
#pragma once

#include "control/core/hub.h"

void steps_note(struct hub *hub, uint64_t duration);

/* The longest step of the last minute. */
uint64_t steps_longest(const struct hub *hub);
