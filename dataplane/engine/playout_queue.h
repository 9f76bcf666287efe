/*
 * The bursts that wait for one slot of a Motorola repeater. While they are moved, the place that is being
 * written is marked as a gap. So a crash leaves no burst twice or half written, but only a gap to close.
 */
#pragma once

#include "dataplane/engine/state.h"

static inline struct playout_burst *waiting_at(const struct engine *engine, uint32_t slot, unsigned place)
{
    return &engine->shm->playout_bursts[place][slot];
}

/* The compiler must move no store across this one. */
static inline void mark_gap(struct playout *playout, unsigned place)
{
    PUBLISH(playout->gap, (uint8_t)(place + 1));
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline void remove_waiting(struct engine *engine, uint32_t slot, unsigned place)
{
    struct playout *playout = &engine->shm->playout[slot];
    mark_gap(playout, place);
    for (; place + 1 < playout->count; place++) {
        *waiting_at(engine, slot, place) = *waiting_at(engine, slot, place + 1);
        mark_gap(playout, place + 1);
    }
    PUBLISH(playout->count, place);
    PUBLISH(playout->gap, 0);
}

/* The queue must have room. */
static inline void insert_waiting(struct engine *engine, uint32_t slot, unsigned place,
                                  const struct playout_burst *burst)
{
    struct playout *playout = &engine->shm->playout[slot];
    unsigned gap = playout->count;
    mark_gap(playout, gap);
    PUBLISH(playout->count, gap + 1);
    for (; gap > place; gap--) {
        *waiting_at(engine, slot, gap) = *waiting_at(engine, slot, gap - 1);
        mark_gap(playout, gap - 1);
    }
    *waiting_at(engine, slot, place) = *burst;
    waiting_at(engine, slot, place)->arrived = (uint32_t)engine->now;
    PUBLISH(playout->gap, 0);
}

/* The slot's queue. It is emptied first if another endpoint has left it, and mended if a crash has. */
static inline struct playout *playout_of(struct engine *engine, uint32_t slot)
{
    struct playout *playout = &engine->shm->playout[slot];
    uint32_t generation = LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].generation);
    if (playout->generation != generation || playout->count > PLAYOUT_MAX)
        *playout = (struct playout){.generation = generation};
    if (playout->gap && playout->gap <= playout->count)
        remove_waiting(engine, slot, playout->gap - 1U);
    return playout;
}
