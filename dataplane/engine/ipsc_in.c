/*
 * Steps 1 and 2 for a Motorola repeater: check a packet's signature, make a burst of it, and give that to the
 * jitter buffer.
 */
#include "dataplane/engine/state.h"

enum drop ipsc_check(const struct engine *engine, uint32_t repeater, const struct frame_view *view,
                     struct ipsc_call_packet *packet)
{
    const struct site_rules *site = tables_site(engine->tables, repeater);
    if (!repeater || !site)
        return DROP_UNREGISTERED;
    if (htonl(get_be32(view->payload + IPSC_SENDER)) != LOAD_RELAXED(engine->shm->ids_in_copies[repeater]))
        return DROP_WRONG_ID;
    size_t length = ipsc_check_signature(&site->ipsc_key, view->payload, view->length);
    if (!length)
        return DROP_BAD_KEY;
    if (length < IPSC_CALL_LENGTH_MIN)
        return DROP_BAD_IPSC;
    ipsc_read_call(view->payload, length, packet);
    return DROP_NONE;
}

enum drop ipsc_receive(struct engine *engine, uint32_t slot, const struct ipsc_call_packet *packet)
{
    unsigned other;
    if (LOAD_RELAXED(engine->shm->in[slot].owning_worker) != engine->worker_id &&
        !owning_worker_acquire(engine, slot, &other)) {
        struct ipsc_message message = {.type = MESSAGE_IPSC, .slot = slot, .packet = *packet};
        return handover_give_message(engine, other, &message, sizeof(message));
    }

    struct ipsc_in *in = &engine->shm->ipsc_in[slot];
    uint32_t generation = LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].generation);
    if (in->generation != generation)
        *in = (struct ipsc_in){.generation = generation};
    struct dmrd dmrd;
    enum ipsc_finding finding = ipsc_follow(&in->follower, packet, engine->now, &dmrd);
    if (finding == IPSC_FOUND_RUBBISH)
        return DROP_BAD_BURST;
    if (finding == IPSC_FOUND_NOTHING) {
        COUNT(engine, IGNORED, 1);
        return DROP_NONE;
    }
    dmrd.slot = (uint8_t)slot_number(slot);
    return jitter_receive(engine, slot, &dmrd);
}
