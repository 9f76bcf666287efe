/* The calls of a scenario, as each kind of station sends them. */
#include "tests/model/trial/state.h"

enum {
    TICKS_PER_BURST = 3,
    HEADERS = 3,
    SILENCE_MAX = 3,    /* bursts at the start of a call from a trunk, since silence proves nothing there */
    SHORTEST_DELAY = 4, /* in ticks: just enough to swap two packets */
    JITTER_BUFFER = 120 * MS / TICK,
    LONGEST_TEST_FOR_LOOPS = 1500 * MS / TICK,
    LOOP_TIME = 2 * SECOND / TICK,
    CLEAR_PAUSE = 1100 * MS / TICK, /* After so long, no burst of a client can be of its last call. */
    REPEATERS_MOMENT = 1,
    FIRST_LOCAL_MOMENT = 4, /* and then every 4 ms, since the hub plays trunks that are 2 ms apart together */
};

static struct burst *burst_at(const GArray *bursts, guint place)
{
    return &g_array_index(bursts, struct burst, place);
}

static bool starts_call(const struct step *step, unsigned station)
{
    return step && step->station == station && (step->kind == STEP_CALL || step->kind == STEP_ECHO);
}

void sender_note_heard(struct trial *trial, unsigned station, const struct burst *burst)
{
    struct actor *actor = &trial->actors[station];
    GArray *heard = actor->heard[burst->slot];
    if (burst->kind == WAKE_UP)
        return;
    if (heard->len) {
        const struct burst *last = burst_at(heard, heard->len - 1);
        bool goes_on = last->source == burst->source && last->destination == burst->destination &&
                       last->kind != TERMINATOR &&
                       (last->kind <= VOICE_SYNC) == (burst->kind <= VOICE_SYNC) &&
                       trial->tick - actor->last_heard[burst->slot] <= 4 * TICKS_PER_BURST;
        if (!goes_on)
            g_array_set_size(heard, 0);
    }
    g_array_append_val(heard, *burst);
    actor->last_heard[burst->slot] = trial->tick;
}

/*
 * What the station has heard so far of its last call, under its own numbers. It is sometimes on the other
 * slot.
 */
static GArray *make_echo(struct trial *trial, const struct step *step)
{
    struct actor *actor = &trial->actors[step->station];
    GArray *echo = g_array_copy(actor->heard[step->radio == FIRST_RADIO ? !step->slot : step->slot]);
    for (guint i = 0; i < echo->len; i++) {
        struct burst *burst = burst_at(echo, i);
        burst->slot = step->slot;
        burst->number = is_sync(burst) ? 0 : actor->numbers[step->slot]++;
    }
    return echo;
}

/*
 * A late packet may wait for the next to show what it is, which the model leaves out. That shows only if it
 * is the first sign of an emergency, or could make a whole call, by itself or with a repeat.
 */
static struct faults faults_for_repeater(const struct speech_plan *plan)
{
    struct faults faults = plan->faults;
    bool loses_start = faults.lost_from == 1 || faults.late == 1;
    bool header_is_late = plan->content == TEXT && faults.late == plan->preambles + 1;
    if ((plan->emergency && loses_start) || plan->content == LONE_CSBK || plan->content == ALARM)
        faults.late = 0;
    if (header_is_late && (plan->length < 2 || faults.lost_from))
        faults.late = 0;
    if (plan->content == TEXT && faults.late)
        faults.repeated = 0;
    if (header_is_late)
        faults.late_ticks = SHORTEST_DELAY;
    return faults;
}

/* Returns the tick after the last packet that is on time. */
static unsigned schedule(struct trial *trial, const struct step *step, const GArray *bursts,
                         const struct faults *faults)
{
    struct actor *actor = &trial->actors[step->station];
    g_autoptr(GArray) timed = bursts_through_link(bursts, faults, trial->tick);
    unsigned numbered = 0;
    for (guint i = 0; i < bursts->len; i++)
        numbered += !is_sync(burst_at(bursts, i));
    for (guint i = 0; i < timed->len; i++) {
        struct pending pending = {step->station, g_array_index(timed, struct timed_burst, i), actor->stream};
        if (step->plan.streams == NEW_STREAM_IN_MID_CALL)
            pending.stream += pending.timed.place / 8;
        if (kind_of_station(step->station) == TRUNK)
            pending.slot = model_slot_for_trunk(trial->model, step->station, &pending.timed.burst);
        g_array_append_val(trial->pending, pending);
    }
    return trial->tick + numbered * TICKS_PER_BURST - MIN(numbered, 1) * (TICKS_PER_BURST - 1);
}

static void start_at_repeater(struct trial *trial, const struct step *step)
{
    struct actor *actor = &trial->actors[step->station];
    if (!model_is_up(trial->model, step->station) || trial->tick < actor->free_from[step->slot])
        return;
    struct faults faults = faults_for_repeater(&step->plan);
    g_autoptr(GArray) bursts = step->kind == STEP_ECHO
                                   ? make_echo(trial, step)
                                   : bursts_of_plan(&step->plan, step->slot, &actor->numbers[step->slot]);
    actor->free_from[step->slot] = schedule(trial, step, bursts, &faults);
}

static bool opens_call(const GArray *bursts)
{
    return bursts->len && burst_at(bursts, 0)->kind != SPEECH && burst_at(bursts, 0)->kind != TERMINATOR;
}

/*
 * The rules leave open where a client's call begins if it has lost its start and closely follows another, or
 * if its bursts come among those of the next. So neither happens here.
 */
static void start_at_client(struct trial *trial, struct step step)
{
    struct actor *actor = &trial->actors[step.station];
    struct faults *faults = &step.plan.faults;
    const struct make_traits *make = traits_of(&trial->network, step.station);
    if (make->is_simplex || make->is_unlinked[0])
        step.slot = 1;
    if (make->is_motorola)
        fit_to_motorola(&step.plan);
    if (!model_is_up(trial->model, step.station) || trial->tick < actor->free_from[step.slot])
        return;
    bool follows_closely = trial->tick < actor->free_from[step.slot] + CLEAR_PAUSE;
    if (follows_closely && faults->lost_from == 1)
        faults->lost_from = 0;
    if (faults->lost_from || (follows_closely && faults->late == 1))
        faults->late = 0;
    step.plan.syncs = false;
    step.plan.streams = NEW_STREAM_EACH_CALL;
    g_autoptr(GArray) bursts = NULL;
    if (step.kind == STEP_ECHO)
        bursts = make_echo(trial, &step);
    else
        bursts = bursts_of_plan(&step.plan, step.slot, &actor->numbers[step.slot]);
    if (follows_closely && !opens_call(bursts))
        return;
    if (make->is_motorola && !(opens_call(bursts) && fits_ip_site_connect(bursts)))
        return;
    actor->stream++;
    actor->free_from[step.slot] =
        schedule(trial, &step, bursts, faults) + MAX(faults->late_ticks, faults->repeat_ticks);
}

/* Burst A has no colour code, so the hub would have to guess one for a client that began with it. */
static bool is_left_out(struct trial *trial, const struct pending *due)
{
    const struct burst *burst = &due->timed.burst;
    bool *has_shown_colour = &trial->actors[due->station].has_shown_colour[burst->slot];
    if (burst->kind != SPEECH || burst->position > 0)
        *has_shown_colour = true;
    return traits_of(&trial->network, due->station)->is_client && !*has_shown_colour;
}

/* Takes the next packet that is due from one of these stations. */
static bool take_due(struct trial *trial, unsigned first, unsigned last, struct pending *due)
{
    for (guint i = 0; i < trial->pending->len; i++) {
        *due = g_array_index(trial->pending, struct pending, i);
        if (due->timed.tick == trial->tick && due->station >= first && due->station <= last) {
            g_array_remove_index(trial->pending, i);
            return true;
        }
    }
    return false;
}

void repeaters_send(struct trial *trial, const struct step *step)
{
    if (step && step->station < REPEATERS && starts_call(step, step->station)) {
        if (is_buffered(traits_of(&trial->network, step->station)))
            start_at_client(trial, *step);
        else
            start_at_repeater(trial, step);
    }
    for (struct pending due; !trial->difference && take_due(trial, 0, REPEATERS - 1, &due);) {
        if (is_left_out(trial, &due))
            continue;
        trial_go_to(trial, REPEATERS_MOMENT);
        trial->last_packet = trial->tick;
        stage_send_from_repeater(trial->stage, due.station, &due.timed.burst, due.stream);
        model_receive(trial->model, due.station, &due.timed.burst);
        /* A sync packet may wait for the packet that comes with it. */
        if (!is_sync(&due.timed.burst))
            trial_compare(trial);
    }
}

static void go_to_moment_of(struct trial *trial, unsigned station)
{
    trial_go_to(trial, FIRST_LOCAL_MOMENT * (1 + station - FIRST_DESK));
}

static void play_next(struct trial *trial, unsigned station)
{
    struct playback *playback = &trial->actors[station].playback;
    struct burst burst = *burst_at(playback->bursts, playback->next++);
    burst.slot = playback->slot;
    model_receive(trial->model, station, &burst);
    playback->due += TICKS_PER_BURST;
    if (playback->next == playback->bursts->len)
        g_clear_pointer(&playback->bursts, g_array_unref);
}

static void start_at_desk(struct trial *trial, const struct step *step)
{
    struct speech_plan plan = {VOICE,
                               FIRST_DESK_ID + step->station - FIRST_DESK,
                               step->plan.destination,
                               step->plan.group,
                               .length = MAX(step->plan.length, 1),
                               .silent_bursts = step->plan.silent_bursts,
                               .terminator = true,
                               .words = step->plan.words};
    if (plan.destination == plan.source)
        return;
    g_autoptr(GArray) bursts = bursts_of_plan(&plan, step->slot, &(uint32_t){1});
    desk_talk(trial->stage, step->station, bursts);
    if (model_grant(trial->model, step->station, burst_at(bursts, 0)))
        trial->actors[step->station].playback =
            (struct playback){g_steal_pointer(&bursts), .due = trial->tick, .slot = step->slot};
}

void desk_sends(struct trial *trial, unsigned station, const struct step *step)
{
    struct playback *playback = &trial->actors[station].playback;
    bool starts = starts_call(step, station) && step->kind == STEP_CALL && !playback->bursts &&
                  model_is_up(trial->model, station);
    if (!starts && !(playback->bursts && playback->due == trial->tick))
        return;
    go_to_moment_of(trial, station);
    if (starts)
        start_at_desk(trial, step);
    if (playback->bursts && playback->next >= HEADERS &&
        model_is_refused(trial->model, station, playback->slot))
        playback->next = playback->bursts->len - 1;
    if (playback->bursts)
        play_next(trial, station);
    stage_run(trial->stage, trial->now);
    trial_compare(trial);
}

/* A trunk's calls are whole and say something new. Its buffer mends what the link does to them. */
static struct speech_plan plan_for_trunk(const struct step *step)
{
    struct speech_plan plan = step->plan;
    plan.words = 1000 + step->tick % 50000;
    plan.syncs = false;
    plan.terminator = plan.content == VOICE;
    plan.silent_bursts = MIN(plan.silent_bursts, SILENCE_MAX);
    if (plan.content == VOICE)
        plan.length = MAX(plan.length, 6);
    if (plan.content == ALARM)
        plan.streams = NEW_STREAM_EACH_CALL;
    plan.faults.lost_from = 0;
    plan.faults.late_ticks = SHORTEST_DELAY;
    return plan;
}

/* Two calls with the same IDs may have been sent to a trunk at once, and are then mixed in what it heard. */
static bool is_one_call_with_speech(const GArray *bursts)
{
    unsigned spoken = 0;
    unsigned headers = 0;
    uint32_t last_words = 0;
    for (guint i = 0; i < bursts->len; i++) {
        const struct burst *burst = burst_at(bursts, i);
        headers += burst->kind == HEADER;
        if (burst->kind == HEADER && (headers > HEADERS || headers <= i))
            return false;
        if (burst->kind != SPEECH || (burst->words == SILENCE && !spoken && i < headers + SILENCE_MAX))
            continue;
        if (burst->words == SILENCE)
            return false;
        if (spoken++ && burst->words != last_words + 1)
            return false;
        last_words = burst->words;
    }
    return spoken >= 3;
}

/* The hub must play nothing of a call that comes back by a trunk. */
static void start_loop(struct trial *trial, const struct step *step)
{
    struct actor *actor = &trial->actors[step->station];
    const GArray *heard = actor->heard[step->slot];
    if (!is_one_call_with_speech(heard) || trial->tick > actor->last_heard[step->slot] + LOOP_TIME)
        return;
    actor->stream += 100;
    actor->free_from[0] = schedule(trial, step, heard, &(struct faults){0}) + LOOP_TIME;
}

static void start_at_trunk(struct trial *trial, const struct step *step)
{
    struct actor *actor = &trial->actors[step->station];
    if (!model_is_up(trial->model, step->station) || actor->playback.bursts ||
        trial->tick < actor->free_from[0])
        return;
    if (step->kind == STEP_ECHO) {
        start_loop(trial, step);
        return;
    }
    struct speech_plan plan = plan_for_trunk(step);
    if (plan.streams != ONE_STREAM_FOR_EVER)
        actor->stream += 100;
    actor->playback =
        (struct playback){bursts_of_plan(&plan, step->slot, &(uint32_t){1}),
                          .calls_before = trial->stage->calls_begun[step->station - FIRST_TRUNK]};
    actor->free_from[0] =
        schedule(trial, step, actor->playback.bursts, &plan.faults) + plan.faults.repeat_ticks;
}

/* How long the test for loops takes is the hub's to choose, within bounds. From then on it keeps the beat. */
static void await_beginning(struct trial *trial, unsigned station)
{
    struct playback *playback = &trial->actors[station].playback;
    bool has_begun = trial->stage->calls_begun[station - FIRST_TRUNK] != playback->calls_before;
    unsigned waited = trial->tick - playback->first_heard;
    if ((has_begun && waited >= JITTER_BUFFER) || waited >= LONGEST_TEST_FOR_LOOPS)
        playback->due = trial->tick;
}

void trunk_sends(struct trial *trial, unsigned station, const struct step *step)
{
    struct playback *playback = &trial->actors[station].playback;
    bool sent = false;
    if (starts_call(step, station))
        start_at_trunk(trial, step);
    for (struct pending due; take_due(trial, station, station, &due); sent = true) {
        far_end_send_burst(trial->stage, station, &due.timed.burst, due.stream, (uint8_t)due.timed.place);
        if (playback->bursts && !playback->first_heard) {
            playback->first_heard = trial->tick;
            playback->slot = model_slot_for_trunk(trial->model, station, &due.timed.burst);
        }
    }
    if (!sent && !playback->bursts)
        return;
    go_to_moment_of(trial, station);
    stage_run(trial->stage, trial->now);
    if (playback->bursts && playback->first_heard && !playback->due)
        await_beginning(trial, station);
    if (playback->bursts && playback->due == trial->tick)
        play_next(trial, station);
    trial_compare(trial);
}

/* The hub closes the call of a dispatcher that goes. */
void sender_stop(struct trial *trial, unsigned station)
{
    struct playback *playback = &trial->actors[station].playback;
    for (guint i = trial->pending->len; i-- > 0;) {
        if (g_array_index(trial->pending, struct pending, i).station == station)
            g_array_remove_index(trial->pending, i);
    }
    if (playback->bursts && kind_of_station(station) == DESK) {
        playback->next = playback->bursts->len - 1;
        play_next(trial, station);
    }
    g_clear_pointer(&playback->bursts, g_array_unref);
}

/* The rules leave open where a trunk's call is cut if a reload moves its talkgroup to the other slot. */
void senders_follow_reload(struct trial *trial)
{
    for (unsigned station = FIRST_TRUNK; station < STATIONS; station++) {
        const struct playback *playback = &trial->actors[station].playback;
        if (playback->bursts && playback->first_heard &&
            playback->slot != model_slot_for_trunk(trial->model, station, burst_at(playback->bursts, 0)))
            trial->undecided = true;
    }
    for (guint i = 0; i < trial->pending->len; i++) {
        const struct pending *pending = &g_array_index(trial->pending, struct pending, i);
        if (kind_of_station(pending->station) == TRUNK &&
            pending->slot != model_slot_for_trunk(trial->model, pending->station, &pending->timed.burst))
            trial->undecided = true;
    }
}
