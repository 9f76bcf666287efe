#include "control/admin/commands/turns.h"

#include "base/clock.h"

#define ROUND_TIME (2 * MS)
#define TURN_TIME (MS / 5)

void turn_request(struct turn *turn)
{
    if (turn->link.data)
        return;
    turn->link.data = turn;
    g_queue_push_tail_link(&turn->turns->waiting, &turn->link);
}

void turn_cancel(struct turn *turn)
{
    if (!turn->link.data)
        return;
    g_queue_unlink(&turn->turns->waiting, &turn->link);
    turn->link.data = NULL;
}

static void give_turn(struct turn *turn)
{
    uint64_t end = clock_now() + TURN_TIME;
    turn_cancel(turn);
    while (turn->work(turn->context)) {
        if (clock_now() >= end) {
            turn_request(turn);
            return;
        }
    }
}

bool turns_run(struct turns *turns)
{
    if (!turns->waiting.length)
        return false;
    uint64_t end = clock_now() + ROUND_TIME;
    while (turns->waiting.length && clock_now() < end)
        give_turn(g_queue_peek_head(&turns->waiting));
    return true;
}
