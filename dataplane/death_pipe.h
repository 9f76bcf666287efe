/*
 * Telling the supervisor of this process's death at once. The kernel closes a dead process's files only after
 * it has freed its memory, which takes longer with each queue. All that time XDP would go on steering frames
 * to sockets that nobody reads.
 */
#pragma once

/* Hands the supervisor DEATH_PIPES pipes, of which at least one closes as soon as this process is killed. */
void death_pipes_open(void);
