/*
 * A call belongs to one worker, but its packets may change queue in mid-call, or come by the kernel's
 * sockets. The worker that gets such a packet hands it to the call's own.
 */
#include "dataplane/engine/state.h"

enum drop handover_give(struct engine *engine, unsigned keeper, uint32_t slot, const struct packet *packet,
                        uint32_t target)
{
    if (keeper == 0 || keeper > engine->workers)
        return DROP_OTHER_WORKER;
    struct worker_area *other = &engine->shm->workers[keeper - 1];
    struct slot_message message = {MESSAGE_LOCAL, slot, target, .packet = *packet};
    if (!ring_push(&other->handed[engine->index], &message, sizeof(message), NULL, 0))
        return DROP_OTHER_WORKER;
    COUNT(engine, HANDED_OVER, 1);
    shm_wake(&other->asleep, engine->first_wake < 0 ? -1 : engine->first_wake + (int)keeper - 1);
    return DROP_NONE;
}

bool handover_is_waiting(const struct engine *engine)
{
    for (unsigned from = 0; from < engine->workers; from++) {
        if (ring_depth(&engine->area->handed[from]))
            return true;
    }
    return false;
}

/* It takes all that waits, since those packets are older than any that it has yet to receive itself. */
void handover_take(struct engine *engine)
{
    union message message;
    size_t length;
    for (unsigned from = 0; from < engine->workers; from++) {
        struct ring *ring = &engine->area->handed[from];
        for (unsigned left = ring_depth(ring) / sizeof(message.about);
             left && message_pop(ring, &message, &length); left--) {
            const struct slot_message *about = &message.about;
            enum drop reason = message.type == MESSAGE_LOCAL
                                   ? gate_packet(engine, about->slot, &about->packet, about->target)
                                   : DROP_NONE;
            if (reason != DROP_NONE)
                count_drop(engine, reason, 1);
        }
    }
}
