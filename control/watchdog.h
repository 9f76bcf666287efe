/*
 * Shows the supervisor that control is alive. A thread gives the signs, so a frozen process is noticed at
 * once. It gives them only for as long as the loop has allowed, so a loop that hangs is noticed soon after.
 */
#pragma once

#include "shm/layout.h"

/* Starting and stopping read and write whole files, and may take this long. */
#define WATCHDOG_LONG_TASK (30 * SECOND)

/* It begins by allowing WATCHDOG_LONG_TASK. */
bool watchdog_start(struct shm *shm);

/* The loop promises to call again within this time. */
void watchdog_allow(uint64_t duration);
