/*
 * A thread that shows the supervisor that control is alive, so that a frozen process is noticed at once. It
 * also ends the process if the loop is stuck, so that the supervisor replaces it.
 */
#pragma once

#include "shm/layout.h"

/* Starting and stopping read and write whole files, and may take this long. */
#define WATCHDOG_LONG_TASK (30 * SECOND)

/* It begins by allowing WATCHDOG_LONG_TASK. */
bool watchdog_start(struct shm *shm);

/* The loop promises to call again within this time. */
void watchdog_allow(uint64_t duration);
