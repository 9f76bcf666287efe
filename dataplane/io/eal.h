/* DPDK's process-wide state, for the other files of this folder. */
#pragma once

/* The errors that DPDK has logged since they were last forgotten. Often only they name the cause. */
const char *eal_errors(void);
void eal_clear_errors(void);
