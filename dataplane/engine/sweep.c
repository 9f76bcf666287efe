/*
 * Ending the calls whose time is up, and giving up the slots that have fallen silent. Most calls need nothing
 * of this for a long time, so each slot has a time before which the sweep passes it by.
 */
#include "dataplane/engine/calls.h"

static uint64_t longest_silence(const struct engine *engine, const struct slot_in *in)
{
    uint64_t timeout = engine->tables->rules.call_timeout;
    if (!call_is_data(&in->call))
        return timeout;
    uint64_t pause = history_of(engine, in)->progress.pause;
    return MIN(pause, timeout);
}

static bool holds_bursts(const struct engine *engine, const struct slot_in *in)
{
    return in->is_buffered && engine->shm->jitter[slot_of(engine, in)].count;
}

static void check_call(struct engine *engine, uint32_t slot, struct slot_in *in)
{
    const struct hub_rules *rules = &engine->tables->rules;
    if (in->tally.generation != LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].generation))
        call_end(engine, in, ENDING_REPEATER_GONE);
    else if (elapsed(engine->now, in->last_packet) >= longest_silence(engine, in) &&
             !holds_bursts(engine, in))
        call_end(engine, in, ENDING_TIMEOUT);
    else if (in->suspicion == SUSPICION_PENDING)
        return;
    else if (rules->max_call && !in->call.route.refusal &&
             elapsed(in->last_packet, in->tally.started) >= rules->max_call)
        call_refuse_rest(engine, in, ENDING_TOO_LONG, REFUSAL_TOO_LONG);
    else if (in->version != engine->version || in->call.route.refusal == REFUSAL_NOT_ADMITTED)
        call_review(engine, in, in->call);
}

static bool is_idle(const struct engine *engine, uint32_t slot, const struct slot_in *in)
{
    if (in->call.token || in->has_stragglers || holds_bursts(engine, in) || backlog_has(engine, slot))
        return false;
    return elapsed(engine->now, in->last_packet) >= engine->tables->rules.call_timeout;
}

/* Returns the earliest time at which the slot can need the sweep, unless sweep_soon() is called for it. */
static uint64_t next_look(const struct engine *engine, const struct slot_in *in)
{
    const struct hub_rules *rules = &engine->tables->rules;
    if (in->has_stragglers || in->is_buffered)
        return 0;
    uint64_t timeout = in->last_packet + rules->call_timeout;
    if (!in->call.token)
        return timeout;
    if (call_is_data(&in->call) || in->suspicion == SUSPICION_PENDING || in->version != engine->version ||
        in->call.route.refusal == REFUSAL_NOT_ADMITTED)
        return 0;
    if (rules->max_call && !in->call.route.refusal)
        return MIN(timeout, in->tally.started + rules->max_call);
    return timeout;
}

/* Returns false if the slot has been given up, so that another has its place. */
static bool look_at(struct engine *engine, uint32_t place)
{
    struct owned_slots *owned = &engine->owned;
    uint32_t slot = owned->slots[place];
    struct slot_in *in = &engine->shm->in[slot];
    if (in->has_stragglers)
        order_sweep(engine, in);
    /* An engine that has taken the slot over has no timer for it yet. */
    if (holds_bursts(engine, in))
        jitter_play(engine, slot);
    if (in->call.token)
        check_call(engine, slot, in);
    if (is_idle(engine, slot, in)) {
        in->is_buffered = false;
        owning_worker_release(engine, slot);
        return false;
    }
    owned->next_looks[place] = next_look(engine, in);
    return true;
}

/* New tables, a hold, or an endpoint that has gone, can end any call. */
static bool must_look_at_all(struct engine *engine)
{
    uint64_t changes = (uint64_t)ACQUIRE(engine->shm->endpoints_freed) << 8 | engine->version;
    bool has_changed = changes != engine->swept_changes;
    engine->swept_changes = changes;
    return has_changed;
}

void sweep_slots(struct engine *engine)
{
    const struct owned_slots *owned = &engine->owned;
    uint64_t due = engine->now;
    if (must_look_at_all(engine))
        due = UINT64_MAX;
    owning_worker_take_orphans(engine);
    for (uint32_t place = 0; place < owned->count;) {
        if (LIKELY(owned->next_looks[place] > due) || look_at(engine, place))
            place++;
    }
}
