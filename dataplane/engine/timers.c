#include "dataplane/engine/timers.h"

static void put(struct timers *timers, uint32_t place, struct timer timer)
{
    timers->heap[place] = timer;
    timers->places[timer.slot] = place;
}

/* Puts the timer in the heap, starting from a place that is free. */
static void settle(struct timers *timers, uint32_t place, struct timer timer)
{
    while (place > 1 && timers->heap[place / 2].due > timer.due) {
        put(timers, place, timers->heap[place / 2]);
        place /= 2;
    }
    for (uint32_t child; (child = 2 * place) <= timers->count; place = child) {
        if (child < timers->count && timers->heap[child + 1].due < timers->heap[child].due)
            child++;
        if (timers->heap[child].due >= timer.due)
            break;
        put(timers, place, timers->heap[child]);
    }
    put(timers, place, timer);
}

void timers_set(struct timers *timers, uint32_t slot, uint64_t due)
{
    uint32_t place = timers->places[slot];
    if (!place)
        place = ++timers->count;
    settle(timers, place, (struct timer){due, slot});
}

bool timers_take(struct timers *timers, uint64_t now, uint32_t *slot)
{
    if (timers_next(timers) > now)
        return false;
    *slot = timers->heap[1].slot;
    timers->places[*slot] = 0;
    struct timer last = timers->heap[timers->count--];
    if (timers->count)
        settle(timers, 1, last);
    return true;
}
