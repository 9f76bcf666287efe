/* One trial: a steady load for a while, and a judgement of who failed, if anyone did. */
#pragma once

#include "bench/load/generator.h"

/* What keeps the load from going higher. Their names in JSON are in load_limit_names. */
enum load_limit { LIMIT_NONE, LIMIT_MASTER, LIMIT_GENERATOR, LIMIT_NETWORK, LIMIT_INTERRUPTED };
extern const char *const load_limit_names[];

struct load_trial {
    unsigned lanes;
    double speed;            /* How many times as fast as real time the beat is. */
    double offered, carried; /* These are in copies a second. */
    double call_rate;
    struct copy_counts counts;
    uint64_t median_delay, p99_delay, longest_delay;

    uint64_t lag;       /* How far the generator fell behind its schedule, at worst. */
    uint64_t backlog;   /* The longest time for which it did not finish reading. */
    uint64_t blocked;   /* How long in all a link that waits for the master had no room. */
    uint64_t overflows; /* The packets that its own buffers dropped, in either direction. */

    /*
     * On a link that waits, slow reading drops nothing, but holds the master up for this share of the time.
     */
    double holding_share;

    enum load_limit limit;
    char reason[320];
};

/* Plays the load of `calls` at once. Beyond one on each talkgroup, the beat is faster instead. */
struct load_trial load_trial_run(struct generator *generator, double calls);

json_t *load_trial_json(const struct load_trial *trial);

/* judge.c sets `limit` and `reason` from the rest. */
void load_trial_judge(struct load_trial *trial, uint64_t deadline);
