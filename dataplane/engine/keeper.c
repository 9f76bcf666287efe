/* Which engine keeps a sending slot: the one that its packets come to, and after a crash its successor. */
#include "dataplane/engine/state.h"

static bool take_from(struct engine *engine, uint32_t slot, uint8_t keeper)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (engine->kept_count == SLOT_IDS || !SWAP_IF(in->keeper, &(uint8_t){keeper}, engine->keeper))
        return false;
    engine->kept[engine->kept_count++] = slot;
    if (keeper) /* what that one had yet to release is released now */
        PUBLISH(in->released, in->call.token ? token_serial(in->call.token) - 1 : in->serial);
    return true;
}

bool keeper_take(struct engine *engine, uint32_t slot)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (!take_from(engine, slot, 0))
        return take_from(engine, slot, KEEPER_BRIDGE);
    STORE_RELAXED(in->last_packet, engine->now);
    in->fingerprint = 0;
    return true;
}

void keeper_adopt(struct engine *engine)
{
    uint32_t used = shm_endpoints_used(engine->shm);
    for (uint32_t i = 0; i < 2 * used; i++) {
        uint32_t slot = slot_id(i % used, i / used);
        uint8_t keeper = LOAD_RELAXED(engine->shm->in[slot].keeper);
        if (keeper && (engine->alone || keeper == engine->keeper))
            take_from(engine, slot, keeper);
        else if (keeper == KEEPER_BRIDGE && engine->keeper == 1)
            engine->orphans[engine->orphan_count++] = slot;
    }
}

void keeper_take_orphans(struct engine *engine)
{
    for (uint32_t i = engine->orphan_count; i-- > 0;) {
        uint32_t slot = engine->orphans[i];
        const struct slot_in *in = &engine->shm->in[slot];
        if (LOAD_RELAXED(in->keeper) == KEEPER_BRIDGE &&
            elapsed(engine->now, LOAD_RELAXED(in->last_packet)) < engine->tables->rules.call_timeout)
            continue;
        take_from(engine, slot, KEEPER_BRIDGE);
        engine->orphans[i] = engine->orphans[--engine->orphan_count];
    }
}
