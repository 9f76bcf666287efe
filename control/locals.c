#include "control/locals.h"

#include "control/sessions/sessions.h"
#include "shm/decide.h"

uint32_t local_open(struct hub *hub, struct local *local, bool listens)
{
    uint32_t index = session_add(hub, &(struct session){.kind = SESSION_LOCAL});
    if (index) {
        hub->peers[index].local = local;
        hub->peers[index].listens = listens;
        struct shared_endpoint *repeaters = hub->shm->endpoints;
        if (listens) {
            local->home = index;
        } else {
            STORE_RELAXED(repeaters[index].home_generation, repeaters[local->home].generation);
            PUBLISH(repeaters[index].home, local->home);
        }
        session_refresh(hub, index);
    }
    return index;
}

void local_send(struct hub *hub, uint32_t index, const struct packet *packet, uint32_t target)
{
    hub_order(hub, &(struct slot_message){MESSAGE_LOCAL, slot_id(index, packet_slot(packet)), target,
                                          .packet = *packet});
}

void local_finish(struct hub *hub, uint32_t slot)
{
    hub_order(hub, &(struct slot_message){MESSAGE_FINISH, slot});
}

union call local_plan(const struct hub *hub, uint32_t slot, const struct lc *lc, uint32_t target, bool data)
{
    union call call = {.lc = *lc};
    call.route = decide_route(hub->shm, shm_tables(hub->shm), slot, lc, data, target);
    call.conversation = decide_conversation(&call.route, lc);
    call.token = token_make(slot, LOAD_RELAXED(hub->shm->in[slot].serial) + 1, call.route.rank, data);
    return call;
}

struct lc local_read_lc(const struct hub *hub, const struct slot_message *copy)
{
    union call call;
    struct lc lc;
    if (owner_call(hub->shm, copy->token, &call))
        lc = call.lc;
    else if (!packet_read_lc(&copy->packet, &lc))
        lc = lc_make(packet_is_group(&copy->packet), packet_source(&copy->packet), 0, 0);
    lc_set_ids(&lc, lc_source(&lc), packet_destination(&copy->packet));
    if (token_rank(copy->token) == RANK_EMERGENCY)
        lc.bytes[LC_OPTIONS] |= LC_EMERGENCY;
    return lc;
}
