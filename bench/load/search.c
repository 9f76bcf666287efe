#include "bench/load/search.h"

#include <math.h>

#define RESOLUTION 1.04
#define SPEED_MAX 1e6

/* A master that lets each repeater send about 100 packets a second fails below this speed. */
#define RATE_LIMITED_SPEED 16

static void show_trial(const struct load_trial *trial)
{
    fprintf(stderr, "%6u at once, %7.1f x real time, %10.0f copies/s, p99 %7.2f ms: %s\n", trial->lanes,
            trial->speed, trial->offered, (double)trial->p99_delay / MS,
            trial->limit == LIMIT_NONE ? "no loss" : trial->reason);
}

/* The generator may only have been kept from its CPU for a moment, so it gets a second try. */
static struct load_trial try_load(struct generator *generator, double calls, json_t *trials)
{
    struct load_trial trial = {.limit = LIMIT_GENERATOR};
    for (unsigned tries = 0; tries < 2 && trial.limit == LIMIT_GENERATOR; tries++) {
        trial = load_trial_run(generator, calls);
        if (generator_interrupted)
            return (struct load_trial){.limit = LIMIT_INTERRUPTED};
        if (trials)
            json_array_append_new(trials, load_trial_json(&trial));
        if (generator->plan->shows_progress)
            show_trial(&trial);
    }
    return trial;
}

/* Real-time calls come in whole numbers, and only a faster beat has the loads between. */
static double playable(const struct load_plan *plan, double calls)
{
    double full = plan->talkgroups->len;
    if (calls <= full)
        return MAX(round(calls), 1);
    return MIN(calls, plan->real_time ? full : full * SPEED_MAX);
}

/*
 * `low` has passed and `high` has failed, and each is 0 until one has. It returns 0 when the search is over.
 */
static double next_load(const struct load_plan *plan, double low, double high, double step)
{
    if (high <= 0) {
        double higher = playable(plan, MAX(low * step, MIN(low + 1, plan->talkgroups->len)));
        return higher > low ? higher : 0;
    }
    double next = playable(plan, (low + high) / 2);
    if (low <= 0 && high / step < plan->talkgroups->len)
        next = playable(plan, floor(high / step));
    else if (low <= 0)
        next = high / step;
    if (next <= low || next >= high || high <= low * RESOLUTION)
        return 0;
    return next;
}

static void blame_master(GString *text, const struct load_plan *plan, const struct load_search *search,
                         const struct load_trial *failed)
{
    if (search->calls > 0)
        g_string_append_printf(text, "The master is the limit: at %.0f copies a second, %s.", failed->offered,
                               failed->reason);
    else
        g_string_append_printf(text, "The master fails at the lowest load that was tried: %s.",
                               failed->reason);
    if (search->calls <= 0 && !failed->counts.arrived)
        g_string_append_printf(text, " Give every repeater its talkgroup, from %u on, on slot 1.",
                               plan->first_talkgroup);
    if (failed->speed > 1 && failed->speed < RATE_LIMITED_SPEED)
        g_string_append(text, " The beat was faster than real time, which a master may limit on purpose.");
}

static void conclude(const struct load_plan *plan, struct load_search *search,
                     const struct load_trial *failed)
{
    g_autoptr(GString) text = g_string_new(NULL);
    if (search->calls > 0)
        g_string_printf(text, "%.0f copies a second were carried with no loss. ", search->carried);
    if (search->limit == LIMIT_MASTER)
        blame_master(text, plan, search, failed);
    else if (search->limit == LIMIT_GENERATOR)
        g_string_append_printf(
            text, "The generator is the limit, and the master may carry more: at %.0f copies a second, %s.",
            failed->offered, failed->reason);
    else if (search->limit == LIMIT_NETWORK)
        g_string_append(text, "The described network is full, with a call on every talkgroup, and so is the "
                              "limit. The master may carry more: describe a larger network with --sizes.");
    else if (search->limit == LIMIT_INTERRUPTED)
        g_string_append(text, "The search was interrupted, and the master may carry more.");
    else
        g_string_append(text, "That is the described load.");
    g_strlcpy(search->conclusion, text->str, sizeof(search->conclusion));
}

struct load_search load_search_run(struct generator *generator, double calls, double step, json_t *trials)
{
    const struct load_plan *plan = generator->plan;
    struct load_search search = {.limit = plan->searches ? LIMIT_NETWORK : LIMIT_NONE};
    struct load_trial failed = {0};
    double high = 0;
    calls = playable(plan, calls);
    while (calls > 0) {
        struct load_trial trial = try_load(generator, calls, trials);
        if (trial.limit == LIMIT_NONE) {
            search.calls = calls;
            search.carried = trial.carried;
        } else {
            high = calls;
            failed = trial;
            search.limit = trial.limit;
        }
        if (!plan->searches || trial.limit == LIMIT_INTERRUPTED)
            break;
        calls = next_load(plan, search.calls, high, step);
    }
    conclude(plan, &search, &failed);
    return search;
}
