/*
 * Shows the supervisor that control is alive. A thread does it, so that a frozen process is noticed at once,
 * while a loop that is busy with a huge config gets longer.
 */
#pragma once

#include "shm/layout.h"

bool pulse_start(struct shm *shm);

/* Call in each round of the loop. */
void pulse_renew(void);
