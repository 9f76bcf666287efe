/*
 * The hub and the model of its rules are given the same random scenarios, and must agree on every packet,
 * record and emergency. MSCHUB_MODEL_SEED names the first seed, and MSCHUB_MODEL_SECONDS keeps it going.
 */
#include <inttypes.h>
#include <stdio.h>

#include "base/log.h"
#include "tests/model/trial/trial.h"
#include "tests/support/check.h"

enum { QUICK_SEEDS = 60 };

static uint64_t setting(const char *name, uint64_t otherwise)
{
    const char *text = getenv(name);
    guint64 value = otherwise;
    CHECK_THAT(!text || g_ascii_string_to_unsigned(text, 10, 0, UINT32_MAX, &value, NULL),
               "%s must be a whole number, and is \"%s\"", name, text);
    return value;
}

static bool differs(const struct scenario *scenario)
{
    g_autofree char *difference = trial_run(scenario).difference;
    return difference != NULL;
}

static void show_failure(guint32 seed, struct scenario *scenario)
{
    scenario_shrink(scenario, differs);
    g_autofree char *text = scenario_text(scenario);
    g_autofree char *difference = trial_run(scenario).difference;
    fprintf(stderr, "Seed %u, shortened:\n%s\nThey differ %s\n", seed, text,
            difference ? difference : "only sometimes");
}

static void ignore_line(UNUSED const char *message, UNUSED void *context)
{
}

TEST(the_hub_does_what_the_model_of_its_rules_does)
{
    guint32 first = (guint32)setting("MSCHUB_MODEL_SEED", 1);
    uint64_t seconds = setting("MSCHUB_MODEL_SECONDS", 0);
    uint64_t end = clock_now() + seconds * SECOND;
    struct trial_result total = {0};
    unsigned count = 0;
    unsigned undecided = 0;
    log_divert(ignore_line, NULL);
    for (; seconds ? clock_now() < end : count < QUICK_SEEDS; count++) {
        struct scenario scenario = scenario_generate(first + count);
        struct trial_result result = trial_run(&scenario);
        g_autofree char *difference = result.difference;
        if (difference)
            show_failure(first + count, &scenario);
        g_array_unref(scenario.steps);
        CHECK_THAT(!difference, "the hub and the model differ; MSCHUB_MODEL_SEED=%u starts there",
                   first + count);
        undecided += result.undecided;
        total.packets += result.packets;
        total.records += result.records;
        total.emergencies += result.emergencies;
    }
    printf("# %u scenarios from seed %u agreed on %" PRIu64 " packets, %" PRIu64 " records and %" PRIu64
           " emergencies; %u stopped where the rules leave the result open\n",
           count, first, total.packets, total.records, total.emergencies, undecided);
    if (count >= QUICK_SEEDS)
        CHECK_THAT(total.packets > 100ULL * count && total.emergencies > count && undecided < count / 4,
                   "the scenarios try too little");
}
