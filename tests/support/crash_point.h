/* Killing a process at an exact point of its work. Only what it wrote to shared memory outlives it. */
#pragma once

#include "shm/layout.h"

/*
 * Does `work` in a child process, which dies after `stores` stores to `shm`. False if it finished first.
 * Stores to the half of the tables that is not live are not counted, since nobody reads them.
 */
bool die_after(struct shm *shm, unsigned stores, void (*work)(void));
