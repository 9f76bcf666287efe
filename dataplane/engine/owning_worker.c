/*
 * Each sending slot has one owning worker, which alone writes its state. That is the worker that its packets
 * come to, or that they are shared out to, and after a crash that worker's successor.
 */
#include "dataplane/engine/state.h"

static bool take_from(struct engine *engine, uint32_t slot, uint8_t previous)
{
    struct slot_in *in = &engine->shm->in[slot];
    struct owned_slots *owned = &engine->owned;
    if (owned->count == SLOT_IDS || !SWAP_IF(in->owning_worker, &(uint8_t){previous}, engine->worker_id))
        return false;
    owned->places[slot] = owned->count;
    owned->slots[owned->count++] = slot;
    sweep_soon(engine, slot);
    /* Any earlier call that the previous worker had yet to release is released now. */
    if (previous && in->call.token)
        PUBLISH(in->released, token_serial(in->call.token) - 1);
    else if (previous)
        PUBLISH(in->released, in->serial);
    return true;
}

static bool try_to_own(struct engine *engine, uint32_t slot)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (!take_from(engine, slot, 0))
        return take_from(engine, slot, WORKER_ID_BRIDGE);
    STORE_RELAXED(in->last_packet, engine->now);
    in->fingerprint = 0;
    return true;
}

bool owning_worker_acquire(struct engine *engine, uint32_t slot, unsigned *other)
{
    /* The choice never changes, so no packet can overtake one that is still on its way to that worker. */
    unsigned chosen = 1 + (slot_endpoint(slot) + slot_number(slot)) % engine->workers;
    if (engine->sharing_out && chosen != engine->worker_id) {
        *other = chosen;
        return false;
    }
    if (try_to_own(engine, slot))
        return true;
    *other = LOAD_RELAXED(engine->shm->in[slot].owning_worker);
    if (*other)
        return false;
    /* The other worker has just let go of the slot. */
    return try_to_own(engine, slot);
}

void owning_worker_release(struct engine *engine, uint32_t slot)
{
    struct owned_slots *owned = &engine->owned;
    uint32_t place = owned->places[slot];
    uint32_t last = --owned->count;
    owned->slots[place] = owned->slots[last];
    owned->next_looks[place] = owned->next_looks[last];
    owned->places[owned->slots[place]] = place;
    PUBLISH(engine->shm->in[slot].owning_worker, 0);
}

static void resume_slot(struct engine *engine, uint32_t slot)
{
    uint8_t previous = LOAD_RELAXED(engine->shm->in[slot].owning_worker);
    if (previous && (engine->is_only_worker || previous == engine->worker_id))
        take_from(engine, slot, previous);
    else if (previous == WORKER_ID_BRIDGE && engine->worker_id == 1)
        engine->orphans[engine->orphan_count++] = slot;
}

void owning_worker_resume(struct engine *engine)
{
    uint32_t used = shm_endpoints_used(engine->shm);
    for (unsigned number = 0; number < 2; number++) {
        for (uint32_t endpoint = 0; endpoint < used; endpoint++)
            resume_slot(engine, slot_id(endpoint, number));
    }
}

void owning_worker_take_orphans(struct engine *engine)
{
    for (uint32_t i = engine->orphan_count; i-- > 0;) {
        uint32_t slot = engine->orphans[i];
        const struct slot_in *in = &engine->shm->in[slot];
        if (LOAD_RELAXED(in->owning_worker) == WORKER_ID_BRIDGE &&
            elapsed(engine->now, LOAD_RELAXED(in->last_packet)) < engine->tables->rules.call_timeout)
            continue;
        take_from(engine, slot, WORKER_ID_BRIDGE);
        engine->orphans[i] = engine->orphans[--engine->orphan_count];
    }
}
