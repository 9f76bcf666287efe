/* The calls from trunks in a binary heap, by when each next has its turn. */
#include "dataplane/trunks/inbound.h"

static bool comes_before(const struct turn_of_call *one, const struct turn_of_call *other)
{
    if (one->due != other->due)
        return one->due < other->due;
    return one->number < other->number;
}

static void put(struct inbounds *inbounds, struct turn_of_call turn, uint32_t place)
{
    inbounds->schedule[place] = turn;
    turn.inbound->turn = place;
}

/* Moves a turn up or down from `place`, to where it belongs. */
static void settle(struct inbounds *inbounds, struct turn_of_call turn, uint32_t place)
{
    const struct turn_of_call *heap = inbounds->schedule;
    for (; place > 1 && comes_before(&turn, &heap[place / 2]); place /= 2)
        put(inbounds, heap[place / 2], place);
    for (uint32_t child = 2 * place; child <= inbounds->scheduled; child = 2 * place) {
        if (child < inbounds->scheduled && comes_before(&heap[child + 1], &heap[child]))
            child++;
        if (!comes_before(&heap[child], &turn))
            break;
        put(inbounds, heap[child], place);
        place = child;
    }
    put(inbounds, turn, place);
}

void inbound_schedule(struct inbound *inbound, uint64_t due)
{
    struct inbounds *inbounds = &inbound->trunk->trunks->inbounds;
    inbound->kept->due = due;
    if (!inbound->turn)
        inbound->turn = ++inbounds->scheduled;
    settle(inbounds, (struct turn_of_call){due, inbound->kept->number, inbound}, inbound->turn);
}

void inbound_unschedule(struct inbound *inbound)
{
    struct inbounds *inbounds = &inbound->trunk->trunks->inbounds;
    struct turn_of_call last = inbounds->schedule[inbounds->scheduled--];
    if (last.inbound != inbound)
        settle(inbounds, last, inbound->turn);
    inbound->turn = 0;
}

struct inbound *inbound_next_due(const struct trunk_worker *trunks)
{
    return trunks->inbounds.schedule[1].inbound;
}

uint64_t inbounds_due(const struct trunk_worker *trunks)
{
    if (!trunks->inbounds.scheduled)
        return UINT64_MAX;
    return trunks->inbounds.schedule[1].due;
}
