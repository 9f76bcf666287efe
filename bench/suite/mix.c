/* mix and maps: the engine's cost for thousands of whole calls in small talkgroups. */
#include "bench/suite/floor.h"

struct trial {
    struct conversations *traffic;
    struct engine *engine;
};

/* Control would read the reports of the calls on another core, so here they are thrown away. */
static void engine_trial_step(void *context, uint64_t now)
{
    const struct trial *trial = context;
    struct ring *reports = &trial->traffic->memory->shm->workers[0].up[UP_EVENTS];
    engine_step(trial->engine, now);
    PUBLISH(reports->read, ring_end(reports));
}

/* Call close_trial() even if this fails. */
static bool open_trial(struct trial *trial, unsigned groups, unsigned listeners, bool mapped,
                       struct error *error)
{
    trial->traffic = conversations_new(groups, listeners, mapped, error);
    if (!trial->traffic)
        return false;
    trial->engine = memory_hub_replace_engine(trial->traffic->memory, 0, &trial->traffic->base.io);
    return conversations_check(trial->traffic, engine_trial_step, trial, error);
}

static void close_trial(struct trial *trial)
{
    g_clear_pointer(&trial->traffic, conversations_free);
}

static bool add_sample(struct run *run, const char *name, double cost)
{
    sample(run, name, "ns/copy", cost);
    return cost > 0 || FAIL(&run->error, "%s: the number of copies was wrong", name);
}

static bool sample_engine(struct run *run, const char *name, struct trial *trial)
{
    return add_sample(run, name, conversations_time(trial->traffic, engine_trial_step, trial));
}

static bool compare_with_floor(struct run *run, struct trial *trial)
{
    struct conversations *traffic = trial->traffic;
    g_autofree char *name = g_strdup_printf("mschub, fan-out %u", traffic->listeners);
    g_autofree char *baseline = g_strdup_printf("the floor, fan-out %u", traffic->listeners);
    struct floor *floor = floor_new(traffic);

    /* The hub's clock stands still during the floor's laps, or its calls would time out. */
    uint64_t now = traffic->memory->now;
    bool good = conversations_check(traffic, floor_step, floor, &run->error);
    for (unsigned i = 0; good && i < 2 * run->repeats; i++) {
        traffic->memory->now = now;
        good = sample_engine(run, name, trial);
        now = traffic->memory->now;
        good = good && add_sample(run, baseline, conversations_time(traffic, floor_step, floor));
    }
    if (good)
        target_ratio(run, name, baseline, AT_MOST, 1.5);
    floor_free(floor);
    return good;
}

bool measure_mix(struct run *run)
{
    static const struct {
        unsigned groups, listeners;
    } shapes[] = {{10000, 1}, {10000, 4}, {5000, 10}};
    bool good = true;
    pin_to(run->cpus[1]);
    for (size_t i = 0; good && i < COUNT_OF(shapes); i++) {
        struct trial trial = {0};
        good = open_trial(&trial, shapes[i].groups, shapes[i].listeners, false, &run->error) &&
               compare_with_floor(run, &trial);
        close_trial(&trial);
    }
    return good;
}

/* Each call is mapped once: on its way to the listener, or for a reply on its way from the sender. */
bool measure_maps(struct run *run)
{
    enum { GROUPS = 10000 };
    struct trial mapped = {0};
    struct trial plain = {0};
    pin_to(run->cpus[1]);
    bool good = open_trial(&mapped, GROUPS, 1, true, &run->error) &&
                open_trial(&plain, GROUPS, 1, false, &run->error);
    for (unsigned i = 0; good && i < 2 * run->repeats; i++)
        good =
            sample_engine(run, "mschub, mapped", &mapped) && sample_engine(run, "mschub, not mapped", &plain);
    if (good)
        target_ratio(run, "mschub, mapped", "mschub, not mapped", AT_MOST, 1.5);
    close_trial(&mapped);
    close_trial(&plain);
    return good;
}
