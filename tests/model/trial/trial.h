/* One scenario, played to the hub and to the model at once. */
#pragma once

#include "tests/model/scenario/scenario.h"

struct trial_result {
    char *difference; /* or NULL; release it with g_free() */
    bool undecided;   /* it stopped early, where the rules allow more than one result */
    uint64_t packets, records, emergencies;
};

struct trial_result trial_run(const struct scenario *scenario);
