/*
 * A tick of 20 ms starts with the hub's look at its calls. The senders follow, each at its own moment, and
 * changes to the network come last.
 */
#include "tests/model/trial/trial.h"

#include "tests/model/trial/state.h"

enum {
    CHANGES_MOMENT = 19,
    TICKS_A_SECOND = SECOND / TICK,
    LAST_WAIT = 4 * TICKS_A_SECOND, /* after the last step */
    FIRST_NUMBER = 2000,
    NUMBERS_A_SLOT = 5000,
};

static void on_burst(void *context, unsigned station, const struct burst *burst, bool lc_known)
{
    struct trial *trial = context;
    ledger_expect_burst(&trial->ledger, station, traits_of(&trial->network, station), burst, lc_known,
                        trial->now);
    sender_note_heard(trial, station, burst);
}

static void on_line(void *context, const char *topic, const char *line)
{
    struct trial *trial = context;
    struct entry entry = entry_of_line(topic, line);
    g_array_append_val(trial->ledger.expected, entry);
}

void trial_go_to(struct trial *trial, unsigned millisecond)
{
    trial->now = trial->start + trial->tick * TICK + millisecond * MS;
    trial->stage->memory->now = trial->now;
    model_set_time(trial->model, trial->now);
}

void trial_compare(struct trial *trial)
{
    trial->undecided |= model_is_undecided(trial->model) || trial->ledger.undecided;
    if (trial->difference || trial->undecided)
        return;
    g_autofree char *difference = ledger_balance(&trial->ledger, trial->now);
    if (difference)
        trial->difference = g_strdup_printf("at tick %u and %u ms:%s", trial->tick,
                                            (unsigned)((trial->now - trial->start) % TICK / MS), difference);
}

static void send_away(struct trial *trial, unsigned station)
{
    sender_stop(trial, station);
    stage_leave(trial->stage, station);
    ledger_forget_station(&trial->ledger, station);
}

static void reload(struct trial *trial, const struct network *network)
{
    bool was_up[STATIONS];
    trial->network = *network;
    stage_reload(trial->stage, network);
    for (unsigned station = 0; station < STATIONS; station++) {
        was_up[station] = model_is_up(trial->model, station);
        /* Whether its terminator goes by the old config or by the new is left open. */
        if (kind_of_station(station) == DESK && trial->actors[station].playback.bursts &&
            !network->sites[site_of_station(station)].present)
            trial->undecided = true;
    }
    model_reload(trial->model, network);
    for (unsigned station = 0; station < STATIONS && !trial->undecided; station++) {
        if (was_up[station] && !model_is_up(trial->model, station))
            send_away(trial, station);
    }
    senders_follow_reload(trial);
}

/* Asks of the stations from the first dispatcher up to `end`. */
static bool any_is_sending(const struct trial *trial, unsigned end)
{
    for (unsigned station = FIRST_DESK; station < end; station++) {
        if (trial->actors[station].playback.bursts || trial->tick < trial->actors[station].free_from[0])
            return true;
    }
    return false;
}

/*
 * What control was playing is lost with it, as docs/reliability.md says. So it is killed between such calls.
 */
static void kill_control(struct trial *trial)
{
    if (any_is_sending(trial, FIRST_TRUNK))
        return;
    stage_kill_control(trial->stage);
    model_restart_control(trial->model);
    for (unsigned station = FIRST_DESK; station < FIRST_TRUNK; station++) {
        for (unsigned slot = 0; slot < 2; slot++)
            g_array_set_size(trial->actors[station].heard[slot], 0);
        send_away(trial, station);
    }
}

static void join(struct trial *trial, const struct step *step)
{
    unsigned station = step->station;
    if (!model_is_up(trial->model, station)) {
        stage_join(trial->stage, station, trial->network.sites[site_of_station(station)].make);
        model_join(trial->model, station);
        memset(trial->actors[station].has_shown_colour, 0, sizeof(trial->actors[station].has_shown_colour));
    }
    if (traits_of(&trial->network, station)->is_client) {
        stage_choose(trial->stage, station, &step->wishes);
        model_choose(trial->model, station, &step->wishes);
    }
}

static void change_station(struct trial *trial, const struct step *step)
{
    unsigned station = step->station;
    bool is_up = model_is_up(trial->model, station);
    bool is_repeater = kind_of_station(station) == REPEATER;
    if (step->kind == STEP_JOIN && trial->network.sites[site_of_station(station)].present) {
        join(trial, step);
    } else if (step->kind == STEP_LEAVE && is_up && kind_of_station(station) != TRUNK) {
        send_away(trial, station);
        model_leave(trial->model, station);
    } else if (step->kind == STEP_DROP_CALL && is_up && is_repeater) {
        stage_drop(trial->stage, "call", station, step->slot);
        model_drop_call(trial->model, station, step->slot);
    } else if (step->kind == STEP_DROP_DYNAMIC && is_up && is_repeater) {
        stage_drop(trial->stage, "dynamic", station, step->slot);
        model_drop_dynamic(trial->model, station, step->slot);
    }
}

static void change_network(struct trial *trial, const struct step *step)
{
    if (step->kind == STEP_RELOAD) {
        reload(trial, &step->network);
    } else if (step->kind == STEP_KILL_CONTROL) {
        kill_control(trial);
    } else if (step->kind == STEP_ACKNOWLEDGE) {
        stage_settle(trial->stage, "acknowledge", step->radio);
        model_acknowledge(trial->model, step->radio);
    } else if (step->kind == STEP_CANCEL) {
        stage_settle(trial->stage, "cancel", step->radio);
        model_cancel(trial->model, step->radio);
    } else {
        change_station(trial, step);
    }
}

static void run_tick(struct trial *trial, const struct step *step)
{
    trial_go_to(trial, 0);
    if (step && step->kind == STEP_KILL_DATAPLANE)
        stage_kill_dataplane(trial->stage);
    if (trial->tick % (5 * TICKS_A_SECOND) == 0)
        desks_keep_alive(trial->stage);
    stage_run(trial->stage, trial->now);
    model_sweep_calls(trial->model);
    trial_compare(trial);

    repeaters_send(trial, step);
    for (unsigned station = FIRST_DESK; station < FIRST_TRUNK; station++)
        desk_sends(trial, station, step);
    for (unsigned station = FIRST_TRUNK; station < STATIONS; station++)
        trunk_sends(trial, station, step);

    /* Control would look for unused dynamic talkgroups only twice a second, at a time of its own. */
    trial_go_to(trial, CHANGES_MOMENT);
    hub_sweep_by(trial->stage->memory->hub, 0);
    stage_run(trial->stage, trial->now);
    model_sweep_dynamic(trial->model);
    if (step)
        change_network(trial, step);
    if (step)
        model_sweep_dynamic(trial->model);
    trial_compare(trial);
}

/* While nothing goes on, a tick each second will do, and the one before the next step. */
static unsigned next_tick(const struct trial *trial, unsigned next_step)
{
    bool is_quiet = model_is_quiet(trial->model) && !trial->pending->len && !trial->ledger.expected->len &&
                    !any_is_sending(trial, STATIONS) && trial->tick > trial->last_packet + TICKS_A_SECOND / 2;
    if (!is_quiet || next_step <= trial->tick + 1)
        return trial->tick + 1;
    return MIN(next_step - 1, (trial->tick / TICKS_A_SECOND + 1) * TICKS_A_SECOND);
}

static void play(struct trial *trial, const struct scenario *scenario)
{
    guint steps = scenario->steps->len;
    unsigned end = LAST_WAIT + (steps ? step_at(scenario, steps - 1)->tick : 0);
    for (guint next = 0; trial->tick < end && !trial->difference && !trial->undecided;) {
        bool has_step = next < steps && step_at(scenario, next)->tick == trial->tick;
        run_tick(trial, has_step ? step_at(scenario, next++) : NULL);
        trial->tick = next_tick(trial, next < steps ? step_at(scenario, next)->tick : end);
    }
}

struct trial_result trial_run(const struct scenario *scenario)
{
    struct trial trial = {.ledger = ledger_new(),
                          .network = scenario->network,
                          .pending = g_array_new(false, false, sizeof(struct pending))};
    for (unsigned i = 0; i < 2 * STATIONS; i++) {
        trial.actors[i / 2].numbers[i % 2] = FIRST_NUMBER + i * NUMBERS_A_SLOT;
        trial.actors[i / 2].heard[i % 2] = g_array_new(false, false, sizeof(struct burst));
        trial.actors[i / 2].stream = (i / 2) << 24;
    }
    trial.model = model_new(&scenario->network, (struct witness){on_burst, on_line, &trial});
    trial.stage = stage_new(scenario, &trial.ledger);
    trial.start = trial.stage->memory->now + SECOND;
    play(&trial, scenario);

    struct trial_result result = {trial.difference, trial.undecided, trial.ledger.packets,
                                  trial.ledger.records, trial.ledger.emergencies};
    stage_free(trial.stage);
    model_free(trial.model);
    for (unsigned i = 0; i < 2 * STATIONS; i++) {
        g_array_unref(trial.actors[i / 2].heard[i % 2]);
        g_clear_pointer(&trial.actors[i / 2].playback.bursts, g_array_unref);
    }
    g_array_unref(trial.pending);
    ledger_clear(&trial.ledger);
    return result;
}
