/* The calls from trunks in a binary heap, by when each next has its turn. */
#include "dataplane/trunks/inbound.h"

static bool comes_before(const struct inbound *one, const struct inbound *other)
{
    if (one->kept->due != other->kept->due)
        return one->kept->due < other->kept->due;
    return one->kept->number < other->kept->number;
}

static void put(struct inbounds *inbounds, struct inbound *inbound, uint32_t place)
{
    inbounds->schedule[place] = inbound;
    inbound->turn = place;
}

/* Moves a call up or down from `place`, to where it belongs. */
static void settle(struct inbounds *inbounds, struct inbound *inbound, uint32_t place)
{
    struct inbound **heap = inbounds->schedule;
    for (; place > 1 && comes_before(inbound, heap[place / 2]); place /= 2)
        put(inbounds, heap[place / 2], place);
    for (uint32_t child = 2 * place; child <= inbounds->scheduled; child = 2 * place) {
        if (child < inbounds->scheduled && comes_before(heap[child + 1], heap[child]))
            child++;
        if (!comes_before(heap[child], inbound))
            break;
        put(inbounds, heap[child], place);
        place = child;
    }
    put(inbounds, inbound, place);
}

void inbound_schedule(struct inbound *inbound, uint64_t due)
{
    struct inbounds *inbounds = &inbound->trunk->trunks->inbounds;
    inbound->kept->due = due;
    if (!inbound->turn)
        inbound->turn = ++inbounds->scheduled;
    settle(inbounds, inbound, inbound->turn);
}

void inbound_unschedule(struct inbound *inbound)
{
    struct inbounds *inbounds = &inbound->trunk->trunks->inbounds;
    struct inbound *last = inbounds->schedule[inbounds->scheduled--];
    if (last != inbound)
        settle(inbounds, last, inbound->turn);
    inbound->turn = 0;
}

struct inbound *inbound_next_due(const struct trunk_worker *trunks)
{
    if (!trunks->inbounds.scheduled)
        return NULL;
    return trunks->inbounds.schedule[1];
}

uint64_t inbounds_due(const struct trunk_worker *trunks)
{
    const struct inbound *next = inbound_next_due(trunks);
    if (!next)
        return UINT64_MAX;
    return next->kept->due;
}
