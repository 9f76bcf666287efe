/*
 * The calls of a trial. A lane plays one call after another, each on the talkgroup that has been idle for
 * longest, so the number of lanes is the number of calls at once. Time is counted in beats, which are bursts.
 */
#pragma once

#include "bench/load/checker.h"

/* With this many beats every lane plays a whole call. */
enum { TALKERS_BEATS_LEAST = 15 };

struct talkers *talkers_new(const struct load_plan *plan, struct sim *sim, struct checker *checker);
void talkers_free(struct talkers *talkers);

/* There may be as many lanes as talkgroups. Every call ends within `beats`. */
void talkers_begin(struct talkers *talkers, unsigned lanes, uint64_t beats);

/* Sends what one lane has for this beat. */
void talkers_play(struct talkers *talkers, unsigned lane_number, uint64_t beat, uint64_t now);

/* Ends a lane's voice call early, with a terminator. */
void talkers_cut(struct talkers *talkers, unsigned lane_number);

/* How many calls have started since the beginning. */
uint64_t talkers_calls(const struct talkers *talkers);
