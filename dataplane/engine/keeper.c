/* Which engine keeps a sending slot: the one that its packets come to, and after a crash its successor. */
#include "dataplane/engine/state.h"

#define ORPHANS_DONE UINT64_MAX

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
    in->last_packet = engine->now;
    in->fingerprint = 0;
    return true;
}

/* Takes the slots of one keeper, or with 0 of any. */
static void take_all(struct engine *engine, uint8_t from)
{
    uint32_t used = shm_repeaters_used(engine->shm);
    for (uint32_t i = 0; i < 2 * used; i++) {
        uint32_t slot = slot_id(i % used, i / used);
        uint8_t keeper = PEEK(engine->shm->in[slot].keeper);
        if (keeper && (!from || keeper == from))
            take_from(engine, slot, keeper);
    }
}

void keeper_adopt(struct engine *engine)
{
    take_all(engine, engine->alone ? 0 : engine->keeper);
    engine->orphans_due = engine->alone || engine->keeper != 1 ? ORPHANS_DONE : 0;
}

/* A slot of the bridge's that has sent nothing for as long as a call may be silent falls to the first worker.
 */
void keeper_take_orphans(struct engine *engine)
{
    if (!engine->orphans_due)
        engine->orphans_due = engine->now + engine->tables->rules.call_timeout;
    if (engine->now >= engine->orphans_due) {
        engine->orphans_due = ORPHANS_DONE;
        take_all(engine, KEEPER_BRIDGE);
    }
}
