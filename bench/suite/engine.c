/* engine, scale and workers: the engine alone, in memory. */
#include "bench/suite/engine_loop.h"
#include "dataplane/engine/stamp.h"

#define UNIT "ns/copy"

enum { BURSTS = 192 };

static bool sample_cost(struct run *run, struct engine_loop *loop, uint64_t now, unsigned listeners,
                        const char *name)
{
    double cost = engine_loop_run(loop, now, listeners, run->time / 8);
    sample(run, name, UNIT, cost);
    return cost > 0 || FAIL(&run->error, "%s: copies were missing", name);
}

static bool sample_stampers(struct run *run, struct engine_loop *loop, uint64_t now, unsigned listeners)
{
    const struct stamper *choices;
    bool good = true;
    for (size_t i = 0, count = stamp_choices(&choices); good && i < count; i++) {
        g_autofree char *name = g_strdup_printf("mschub, fan-out %u, %s only", listeners, choices[i].name);
        engine_use_stamper(loop->engine, &choices[i]);
        good = sample_cost(run, loop, now, listeners, name);
    }
    engine_use_stamper(loop->engine, stamp_best());
    return good;
}

static bool measure_fan_out(struct run *run, unsigned listeners, bool with_baseline)
{
    g_autofree char *name = g_strdup_printf("mschub, fan-out %u", listeners);
    g_autofree char *baseline = g_strdup_printf("stamping loop, %u", listeners);
    struct memory_hub *memory = populated_hub_new(1, listeners + 1, 1, &run->error);
    if (!memory)
        return false;
    GArray *frames = populated_hub_frames(memory, 0, 1, listeners + 1, BURSTS);
    struct engine_loop *loop = engine_loop_new(memory, 0, frames, listeners, &run->error);
    bool good = loop != NULL;
    pin_to(run->cpus[1]);
    for (unsigned i = 0; good && i < 3 * run->repeats; i++) {
        good = sample_cost(run, loop, memory->now, listeners, name);
        if (with_baseline)
            sample(run, baseline, UNIT, stamp_loop(listeners, run->time / 8));
        if (good && listeners == 1000)
            good = sample_stampers(run, loop, memory->now, listeners);
    }
    if (good && with_baseline)
        target_ratio(run, name, baseline, AT_MOST, 1.5);
    if (loop)
        engine_loop_free(loop, memory, 0);
    g_clear_pointer(&memory, populated_hub_free);
    return good;
}

bool measure_engine(struct run *run)
{
    return measure_fan_out(run, 32, true) && measure_fan_out(run, 1000, true);
}

bool measure_scale(struct run *run)
{
    if (!measure_fan_out(run, 1024, false) || !measure_fan_out(run, 65536, false))
        return false;
    target_ratio(run, "mschub, fan-out 65536", "mschub, fan-out 1024", AT_MOST, 1.5);
    return true;
}

enum { GROUPS_EACH = 16, LISTENERS = 32 };

struct runner {
    const struct run *run;
    struct engine_loop *loop; /* NULL for the baseline */
    uint64_t now;
    int cpu;
    double rate;
};

static gpointer work(gpointer context)
{
    struct runner *runner = context;
    pin_to(runner->cpu);
    uint64_t time = runner->run->time / 2;
    double cost;
    if (runner->loop)
        cost = engine_loop_run(runner->loop, runner->now, LISTENERS, time);
    else
        cost = stamp_loop(LISTENERS, time);
    runner->rate = cost > 0 ? 1000 / cost : -1e9;
    return NULL;
}

static bool sample_threads(struct run *run, const char *name, struct engine_loop *const *loops, uint64_t now,
                           unsigned count)
{
    struct runner runners[2] = {{run, loops[0], now, run->cpus[1]}, {run, loops[1], now, run->cpus[0]}};
    GThread *second = NULL;
    if (count > 1)
        second = g_thread_new("second", work, &runners[1]);
    work(&runners[0]);
    if (second)
        g_thread_join(second);
    sample(run, name, "M copies/s", runners[0].rate + runners[1].rate);
    return runners[0].rate + runners[1].rate > 0 || FAIL(&run->error, "%s: copies were missing", name);
}

bool measure_workers(struct run *run)
{
    struct memory_hub *memory = populated_hub_new(2 * GROUPS_EACH, LISTENERS + 1, 2, &run->error);
    struct engine_loop *loops[2] = {0};
    struct engine_loop *const none[2] = {0};
    bool good = memory != NULL;
    for (unsigned i = 0; good && i < 2; i++)
        good =
            (loops[i] = engine_loop_new(
                 memory, i, populated_hub_frames(memory, i * GROUPS_EACH, GROUPS_EACH, LISTENERS + 1, BURSTS),
                 LISTENERS, &run->error)) != NULL;
    for (unsigned i = 0; good && i < run->repeats; i++)
        good = sample_threads(run, "mschub, one worker", loops, memory->now, 1) &&
               sample_threads(run, "mschub, two workers", loops, memory->now, 2) &&
               sample_threads(run, "one stamping loop", none, 0, 1) &&
               sample_threads(run, "two stamping loops", none, 0, 2);
    if (good)
        target_ratio(run, "mschub, two workers", "mschub, one worker", AT_LEAST, 1.8);
    for (unsigned i = 0; i < 2 && loops[i]; i++)
        engine_loop_free(loops[i], memory, i);
    g_clear_pointer(&memory, populated_hub_free);
    return good;
}
