#include "control/core/locals.h"

#include "control/core/internal.h"
#include "control/core/rings.h"
#include "shm/decide.h"

uint32_t local_open(struct hub *hub, enum protocol_id protocol, struct local *local, bool listens)
{
    struct registration model = {.kind = ENDPOINT_LOCAL, .protocol = (uint8_t)protocol};
    if (local && local->section == SECTION_TRUNK)
        model.kind = ENDPOINT_TRUNK;
    uint32_t index = endpoint_add(hub, &model);
    if (!index)
        return 0;
    hub->endpoints[index].local = local;
    hub->endpoints[index].listens = listens;
    if (!local)
        return index;

    struct shared_endpoint *shared = hub->shm->endpoints;
    if (listens) {
        local->home = index;
    } else {
        STORE_RELAXED(shared[index].home_generation, shared[local->home].generation);
        PUBLISH(shared[index].home, local->home);
    }
    endpoint_place(hub, index);
    return index;
}

void local_adopt(struct hub *hub, uint32_t index, struct local *local, bool listens)
{
    hub->endpoints[index].local = local;
    hub->endpoints[index].listens = listens;
    if (listens)
        local->home = index;
}

void local_update(struct hub *hub, uint32_t index)
{
    endpoint_place(hub, index);
}

struct local *local_of(const struct hub *hub, uint32_t index)
{
    return hub->endpoints[index].local;
}

void local_send(struct hub *hub, uint32_t index, const struct packet *packet, uint32_t only_listener)
{
    rings_send_order(hub, &(struct slot_message){MESSAGE_LOCAL, slot_id(index, packet_slot(packet)),
                                                 only_listener, .packet = *packet});
}

void local_finish(struct hub *hub, uint32_t slot)
{
    rings_send_order(hub, &(struct slot_message){MESSAGE_FINISH, slot});
}

union call local_plan(const struct hub *hub, uint32_t slot, const struct lc *lc, uint32_t only_listener,
                      bool data)
{
    union call call = {.lc = *lc};
    call.route = decide_route(hub->shm, shm_tables(hub->shm), slot, lc, data, only_listener);
    call.conversation = decide_conversation(&call.route, lc);
    call.token = token_make(slot, LOAD_RELAXED(hub->shm->in[slot].serial) + 1, call.route.rank, data);
    return call;
}

struct lc local_read_lc(const struct hub *hub, const struct slot_message *copy)
{
    return copy_read_lc(hub->shm, copy);
}
