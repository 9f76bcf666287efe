/* The search for the highest load with no loss, in the manner of RFC 2544. */
#pragma once

#include "bench/load/trial.h"

struct load_search {
    double calls;          /* The highest load that passed, or 0 if none did. */
    double carried;        /* The copies a second at that load. */
    enum load_limit limit; /* What failed just above it. */
    char conclusion[640];
};

/*
 * Starts at `calls`, multiplies or divides that by `step` until one trial has passed and one has failed, and
 * then halves the gap. Each trial is added to `trials`, unless that is NULL.
 */
struct load_search load_search_run(struct generator *generator, double calls, double step, json_t *trials);
