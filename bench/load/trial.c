#include "bench/load/trial.h"

#include <math.h>

#include "api/values.h"
#include "bench/load/talkers.h"

#define LINGER (30 * MS) /* This is the time for doubles and terminators to come. */
#define QUIET (200 * MS)
#define QUIET_FOR_STREAMS (1200 * MS) /* A master has to time out a stream that has lost its end. */
#define RECOVERY_LIMIT (30 * SECOND)

enum { TURNS_IN_A_STEP = 16, HOPELESS_DEADLINES = 3 };

/* The lanes take turns, which are spread evenly over each beat. */
struct schedule {
    uint64_t start;
    uint64_t turn, turns;
    double turn_time;
};

static uint64_t next_due(const struct schedule *schedule)
{
    return schedule->start + (uint64_t)((double)schedule->turn * schedule->turn_time);
}

static void rest_until(struct generator *generator, uint64_t time)
{
    struct transport *transport = generator->transport;
    if (!transport->must_poll && generator->is_drained && time > generator->now)
        transport->wait(transport, MIN(time - generator->now, MS));
}

static void play(struct generator *generator, struct schedule *schedule, struct load_trial *trial)
{
    uint64_t hopeless = HOPELESS_DEADLINES * generator->plan->deadline;
    while (schedule->turn < schedule->turns && trial->lag < hopeless && !generator_interrupted) {
        uint64_t before = generator->now;
        generator_step(generator);
        trial->lag = MAX(trial->lag, elapsed(generator->now, next_due(schedule)));
        if (!generator->has_room) {
            if (generator->transport->waits_for_master)
                trial->blocked += generator->now - before;
            continue;
        }
        for (unsigned i = 0;
             i < TURNS_IN_A_STEP && schedule->turn < schedule->turns && next_due(schedule) <= generator->now;
             i++, schedule->turn++)
            talkers_play(generator->talkers, (unsigned)(schedule->turn % trial->lanes),
                         schedule->turn / trial->lanes, generator->now);
        rest_until(generator, next_due(schedule));
    }
    for (unsigned lane = 0; lane < trial->lanes; lane++) {
        talkers_cut(generator->talkers, lane);
        if (lane % TURNS_IN_A_STEP == 0)
            generator_step(generator);
    }
}

static void await_copies(struct generator *generator)
{
    uint64_t end = generator->now + generator->plan->pacing + generator->plan->deadline;
    do {
        rest_until(generator, end);
        generator_step(generator);
    } while (checker_counts(generator->checker).missing && generator->now <= end && !generator_interrupted);
}

/* The next trial must find the master with nothing left to do. */
static void await_quiet(struct generator *generator)
{
    uint64_t start = generator->now;
    uint64_t quiet = LINGER + generator->plan->pacing;
    if (checker_counts(generator->checker).missing)
        quiet = generator->plan->protocol == LOAD_MSC ? QUIET : QUIET_FOR_STREAMS;
    while (generator->now < MAX(start, generator->last_call_packet) + quiet &&
           generator->now < start + RECOVERY_LIMIT && !generator_interrupted) {
        rest_until(generator, UINT64_MAX);
        generator_step(generator);
    }
}

/* An answer that is just arriving can look like an overflow, so this takes the least of a few looks. */
static uint64_t count_overflows(struct generator *generator)
{
    uint64_t least = UINT64_MAX;
    for (unsigned look = 0; look < 3; look++) {
        generator_step(generator);
        least = MIN(least, generator->transport->overflows(generator->transport));
    }
    return least + generator->transport->unsent;
}

struct load_trial load_trial_run(struct generator *generator, double calls)
{
    const struct load_plan *plan = generator->plan;
    struct checker *checker = generator->checker;
    struct load_trial trial = {.lanes = (unsigned)MIN(round(calls), plan->talkgroups->len)};
    trial.speed = MAX(calls / plan->talkgroups->len, 1);
    double beat_time = BURST_INTERVAL_US / trial.speed;
    uint64_t beats = MAX((uint64_t)((double)plan->time / beat_time), TALKERS_BEATS_LEAST);
    uint64_t overflows = count_overflows(generator);
    talkers_begin(generator->talkers, trial.lanes, beats);
    checker_restart(checker);
    generator_step(generator);
    generator->longest_backlog = generator->backlog_time = 0;

    struct schedule schedule = {generator->now, 0, beats * trial.lanes, beat_time / trial.lanes};
    play(generator, &schedule, &trial);
    await_copies(generator);
    trial.backlog = generator->longest_backlog;
    if (generator->transport->waits_for_master)
        trial.holding_share = (double)generator->backlog_time / (double)(generator->now + 1 - schedule.start);
    await_quiet(generator);
    trial.overflows = elapsed(count_overflows(generator), overflows);

    /* A master that queues has carried the copies only by the time that the last of them comes. */
    uint64_t scheduled = MAX(next_due(&schedule) - schedule.start, 1);
    uint64_t taken = MAX(scheduled, elapsed(checker_last_arrival(checker), schedule.start + plan->pacing));
    trial.counts = checker_counts(checker);
    trial.offered = (double)trial.counts.expected * SECOND / (double)scheduled;
    trial.carried = (double)trial.counts.arrived * SECOND / (double)taken;
    trial.call_rate = (double)talkers_calls(generator->talkers) * SECOND / (double)scheduled;
    trial.median_delay = checker_delay(checker, 0.5);
    trial.p99_delay = checker_delay(checker, 0.99);
    trial.longest_delay = checker_delay(checker, 1);
    load_trial_judge(&trial, plan->deadline);
    return trial;
}

json_t *load_trial_json(const struct load_trial *trial)
{
    const struct copy_counts *counts = &trial->counts;
    double lost = (double)(counts->missing + counts->late) / (double)MAX(counts->expected, 1);
    const struct json_member members[] = {
        {"calls_at_once", json_integer(trial->lanes)},
        {"speed", json_rounded(trial->speed, 100)},
        {"calls_per_s", json_rounded(trial->call_rate, 100)},
        {"offered_per_s", json_rounded(trial->offered, 10)},
        {"carried_per_s", json_rounded(trial->carried, 10)},
        {"expected", json_integer((json_int_t)counts->expected)},
        {"arrived", json_integer((json_int_t)counts->arrived)},
        {"other", json_integer((json_int_t)counts->other)},
        {"lost_pct", json_real(100 * lost)},
        {"delay_p50_ms", json_real((double)trial->median_delay / MS)},
        {"delay_p99_ms", json_real((double)trial->p99_delay / MS)},
        {"delay_max_ms", json_real((double)trial->longest_delay / MS)},
        {"generator_lag_ms", json_real((double)trial->lag / MS)},
        {"generator_overflows", json_integer((json_int_t)trial->overflows)},
        {"limit", json_text(load_limit_names[trial->limit])},
        {"reason", json_text(trial->reason)},
    };
    json_t *object = json_of_members(members, COUNT_OF(members));
#define X(name, meaning) json_object_set_new(object, #name, json_integer((json_int_t)counts->name));
    COPY_FAULTS(X)
#undef X
    return object;
}
