/*
 * A call belongs to one worker, but its packets may change queue in mid-call, or come by the kernel's
 * sockets. The worker that gets such a packet hands it to the call's own.
 */
#include "dataplane/engine/state.h"

enum { HANDED_IN_A_ROUND = 256 };

enum drop handover_give_message(struct engine *engine, unsigned worker_id, const void *message, size_t size)
{
    if (worker_id == 0 || worker_id > engine->workers)
        return DROP_OTHER_WORKER;
    struct worker_area *other = &engine->shm->workers[worker_id - 1];
    if (!ring_push(&other->handed[engine->index], message, size, NULL, 0))
        return DROP_OTHER_WORKER;
    COUNT(engine, HANDED_OVER, 1);
    int wake = -1;
    if (engine->first_wake >= 0)
        wake = engine->first_wake + (int)worker_id - 1;
    shm_wake(&other->asleep, wake);
    return DROP_NONE;
}

enum drop handover_give(struct engine *engine, unsigned worker_id, uint32_t slot, const struct packet *packet,
                        uint32_t only_listener)
{
    struct slot_message message = {
        .type = MESSAGE_LOCAL, .slot = slot, .only_listener = only_listener, .packet = *packet};
    return handover_give_message(engine, worker_id, &message, sizeof(message));
}

static void take(struct engine *engine, const union message *message)
{
    enum drop reason = DROP_NONE;
    if (message->type == MESSAGE_LOCAL)
        gate_message(engine, &message->about);
    else if (message->type == MESSAGE_BURST)
        reason = jitter_receive(engine, message->burst.slot, &message->burst.dmrd);
    else if (message->type == MESSAGE_IPSC)
        reason = ipsc_receive(engine, message->ipsc.slot, &message->ipsc.packet);
    else if (message->type == MESSAGE_PLAYOUT && shm_handle_is_current(engine->shm, message->playout.handle))
        playout_take(engine, handle_slot(message->playout.handle), &message->playout.burst);
    if (reason != DROP_NONE)
        count_drop(engine, reason, 1);
}

void handover_to_trunks(struct engine *engine, const void *copy, size_t size)
{
    if (!ring_push(&engine->shm->trunks.copies[engine->index], copy, size, NULL, 0))
        count_drop(engine, DROP_OTHER_WORKER, 1);
    else if (engine->index != 0)
        shm_wake(&engine->shm->workers[0].asleep, engine->first_wake);
}

bool handover_is_waiting(const struct engine *engine)
{
    for (unsigned from = 0; from < engine->workers; from++) {
        if (ring_depth(&engine->area->handed[from]))
            return true;
    }
    return false;
}

bool handover_take_some(struct engine *engine, struct ring *ring, uint32_t end)
{
    union message message;
    size_t length;
    for (unsigned i = 0; i < HANDED_IN_A_ROUND; i++) {
        if (!ring_is_before(ring, end) || !message_pop(ring, &message, &length))
            return false;
        take(engine, &message);
    }
    return ring_is_before(ring, end);
}
