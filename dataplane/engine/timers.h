/* When each slot next has something to do. This is a binary heap, in which a slot stands once at most. */
#pragma once

#include "shm/limits.h"

/* Zeros are an empty set. */
struct timers {
    uint32_t count;
    uint32_t places[SLOT_IDS]; /* Each slot's place in the heap, or 0. */
    struct timer {
        uint64_t due;
        uint32_t slot;
    } heap[SLOT_IDS + 1]; /* Place 0 is not used. */
};

/* Sets or moves the slot's timer. */
void timers_set(struct timers *timers, uint32_t slot, uint64_t due);

/* Removes the earliest timer and gives its slot, if that timer is due. */
bool timers_take(struct timers *timers, uint64_t now, uint32_t *slot);

HOT_INLINE bool timers_has(const struct timers *timers, uint32_t slot)
{
    return timers->places[slot] != 0;
}

HOT_INLINE uint64_t timers_next(const struct timers *timers)
{
    if (LIKELY(!timers->count))
        return UINT64_MAX;
    return timers->heap[1].due;
}
