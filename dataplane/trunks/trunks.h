/*
 * The voice of the trunks, which the first worker carries beside its engine. Like the engine it allocates
 * nothing and logs nothing, and all that must outlive it is in shared memory.
 */
#pragma once

#include "dataplane/engine/engine.h"

/*
 * Carries on with the calls of the last dataplane. `shelf` has the trunks' sockets. A failure returns NULL.
 */
struct trunk_worker *trunk_worker_new(struct engine *engine, int shelf, uint64_t now);
void trunk_worker_free(struct trunk_worker *trunks);

/* Call it after each engine_step(). It sends, receives and plays what is due, and returns false if idle. */
bool trunk_worker_step(struct trunk_worker *trunks);

/* When it next has work, unless a packet comes. */
uint64_t trunk_worker_due(const struct trunk_worker *trunks);

/* Shortens the sleep that engine_rest() has just allowed, to end by then. */
uint64_t trunk_worker_rest(const struct trunk_worker *trunks, uint64_t limit);

/* Whether so many calls go to trunks that their copies are gathered before they are sent. */
bool trunk_worker_is_gathering(const struct trunk_worker *trunks);

/* Returns a descriptor that is readable when `other` is, or a trunk's socket. A failure returns -1. */
int trunk_worker_watch(struct trunk_worker *trunks, int other);

/* Call it after a sleep that a trunk's socket may have ended. */
void trunk_worker_look(struct trunk_worker *trunks);
