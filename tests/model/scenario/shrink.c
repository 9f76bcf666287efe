/* Shortening a scenario that fails, so that people can see why it does. */
#include <string.h>

#include "tests/model/scenario/scenario.h"

struct shrinker {
    struct scenario *scenario;
    bool (*still_fails)(const struct scenario *scenario);
};

static bool try_without_steps(const struct shrinker *shrinker, guint first, guint count)
{
    struct scenario shorter = *shrinker->scenario;
    shorter.steps = g_array_copy(shorter.steps);
    g_array_remove_range(shorter.steps, first, count);
    bool fails = shrinker->still_fails(&shorter);
    if (fails)
        g_array_remove_range(shrinker->scenario->steps, first, count);
    g_array_unref(shorter.steps);
    return fails;
}

static void remove_steps(const struct shrinker *shrinker)
{
    const GArray *steps = shrinker->scenario->steps;
    for (guint run = 32; run > 0; run /= 2) {
        for (guint end = steps->len; end > 0;) {
            guint count = MIN(run, end);
            end -= count;
            try_without_steps(shrinker, end, count);
        }
    }
}

/* Sets a part of the scenario to `plain`, and leaves it so if the scenario still fails. */
static void try_value(const struct shrinker *shrinker, void *part, const void *plain, size_t size)
{
    if (!memcmp(part, plain, size))
        return;
    g_autofree void *before = g_memdup2(part, size);
    memcpy(part, plain, size);
    if (!shrinker->still_fails(shrinker->scenario))
        memcpy(part, before, size);
}

static void try_zeros(const struct shrinker *shrinker, void *part, size_t size)
{
    g_autofree void *zeros = g_malloc0(size);
    try_value(shrinker, part, zeros, size);
}

#define TRY_WITHOUT(part) try_zeros(shrinker, &(part), sizeof(part))

static void simplify_network(const struct shrinker *shrinker, struct network *network)
{
    TRY_WITHOUT(network->priorities);
    TRY_WITHOUT(network->denied_radio);
    TRY_WITHOUT(network->max_call);
    for (unsigned radio = 0; radio < RADIOS; radio++)
        try_value(shrinker, &network->pins[radio].site, &(int){NO_SITE}, sizeof(int));
    for (struct site_plan *site = network->sites; site < network->sites + SITES; site++) {
        TRY_WITHOUT(site->present);
        if (!site->present)
            continue;
        TRY_WITHOUT(site->wakeup);
        TRY_WITHOUT(site->denied_radio);
        TRY_WITHOUT(site->all);
        for (unsigned i = 0; i < 2 * TALKGROUPS; i++)
            TRY_WITHOUT(site->talkgroups[i % 2][i / 2].use);
    }
}

static void simplify_plan(const struct shrinker *shrinker, struct speech_plan *plan)
{
    TRY_WITHOUT(plan->faults.lost_from);
    TRY_WITHOUT(plan->faults.late);
    TRY_WITHOUT(plan->faults.repeated);
    TRY_WITHOUT(plan->syncs);
    TRY_WITHOUT(plan->emergency);
    TRY_WITHOUT(plan->silent_bursts);
    TRY_WITHOUT(plan->preambles);
    TRY_WITHOUT(plan->streams);
}

void scenario_shrink(struct scenario *scenario, bool (*still_fails)(const struct scenario *scenario))
{
    const struct shrinker shrinker = {scenario, still_fails};
    remove_steps(&shrinker);
    try_value(&shrinker, &scenario->workers, &(unsigned){1}, sizeof(unsigned));
    simplify_network(&shrinker, &scenario->network);
    for (guint i = 0; i < scenario->steps->len; i++) {
        struct step *step = step_at(scenario, i);
        if (step->kind == STEP_RELOAD)
            simplify_network(&shrinker, &step->network);
        if (step->kind == STEP_JOIN)
            try_zeros(&shrinker, &step->wishes, sizeof(step->wishes));
        if (step->kind == STEP_CALL)
            simplify_plan(&shrinker, &step->plan);
    }
    remove_steps(&shrinker);
}
