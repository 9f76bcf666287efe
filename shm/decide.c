#include "shm/decide.h"

/* Repeaters stop transmitting after their own hang time, which is 3 s unless someone changed it. */
#define AWAKE_FOR (3 * SECOND)

bool decide_whereabouts(const struct shm *shm, uint32_t radio, struct whereabouts *where)
{
    return radio_find(&shm->radios, radio, where) && decide_is_current(shm, where);
}

bool decide_is_current(const struct shm *shm, const struct whereabouts *where)
{
    uint32_t generation = LOAD_RELAXED(shm->endpoints[slot_endpoint(where->slot)].generation);
    return where->generation == (generation & ((1U << GENERATION_BITS) - 1));
}

static bool radio_passes(const struct tables *tables, struct range_list allow, struct range_list deny,
                         uint32_t radio)
{
    return (!allow.count || range_find(tables, allow, radio)) && !range_find(tables, deny, radio);
}

/* What is known of a call that is to be routed. */
struct request {
    uint32_t source; /* The ID of the sending slot. */
    const struct lc *lc;
    bool data;
    struct route before; /* The route so far, if the call is under way. */
};

/* How firmly a site has a channel: 3 by a map or a list, 2 by `all`, 1 as a dynamic talkgroup, or else 0. */
static unsigned firmness(const struct tables *tables, const struct site_rules *site, uint32_t channel)
{
    if (range_find(tables, site->to_network, channel) || range_find(tables, site->listens, channel))
        return 3;
    if (site->all[channel_slot(channel)])
        return 2;
    if (range_find(tables, site->sends, channel))
        return 3;
    return range_find(tables, site->dynamic, channel) != NULL;
}

static bool is_in_a_list(const struct tables *tables, unsigned slot, uint32_t talkgroup, uint32_t member)
{
    union call call = {.route = {.talkgroup = talkgroup, .kind = ROUTE_TALKGROUP, .slot = (uint8_t)slot}};
    struct subscription subscription;
    return decide_subscription(tables, &call, member, &subscription);
}

/*
 * A simplex hotspot sends everything on its second slot. The call belongs to the slot on which it has the
 * talkgroup.
 */
static uint8_t slot_meant_by_simplex(const struct tables *tables, const struct site_rules *site,
                                     uint32_t source, uint32_t talkgroup)
{
    unsigned first = firmness(tables, site, channel_of(0, talkgroup));
    unsigned second = firmness(tables, site, channel_of(1, talkgroup));
    if (first == 1 && second == 1)
        return is_in_a_list(tables, 1, talkgroup, source) || !is_in_a_list(tables, 0, talkgroup, source);
    return second >= first;
}

static enum refusal route_group(const struct shm *shm, const struct tables *tables,
                                const struct site_rules *site, const struct request *request,
                                struct route *route)
{
    uint32_t talkgroup = lc_destination(request->lc);
    if (LOAD_RELAXED(shm->endpoints[slot_endpoint(request->source)].simplex))
        route->slot = slot_meant_by_simplex(tables, site, request->source, talkgroup);
    uint32_t channel = channel_of(route->slot, talkgroup);
    const struct id_range *map = range_find(tables, site->to_network, channel);
    if (range_find(tables, site->listens, channel))
        return REFUSAL_LISTEN_ONLY;
    if (map || site->all[route->slot] || range_find(tables, site->sends, channel))
        route->kind = ROUTE_TALKGROUP;
    else if (range_find(tables, site->dynamic, channel))
        route->kind = ROUTE_DYNAMIC;
    else
        return REFUSAL_NOT_SUBSCRIBED;

    if (map)
        channel = map->value;
    route->slot = (uint8_t)channel_slot(channel);
    route->talkgroup = channel_talkgroup(channel);
    const struct id_range *priority = range_find(tables, tables->rules.priorities, channel);
    if (priority)
        route->rank += MIN(priority->value, PRIORITY_MAX);
    return REFUSAL_NONE;
}

static bool is_disabled(const struct shm *shm, uint32_t slot)
{
    return LOAD_RELAXED(shm->endpoints[slot_endpoint(slot)].disabled);
}

/* A repeater that has no site is sent nothing anyway, and counts as one that has gone. */
static enum refusal refusal_of_called(const struct shm *shm, const struct tables *tables, uint32_t slot)
{
    const struct site_rules *site = tables_site(tables, slot_endpoint(slot));
    if (site && !site->private_calls)
        return REFUSAL_PRIVATE_FORBIDDEN;
    if (site && is_disabled(shm, slot))
        return REFUSAL_SITE_DISABLED;
    return REFUSAL_NONE;
}

static enum refusal keep_private_route(const struct shm *shm, const struct tables *tables,
                                       struct route before, struct route *route)
{
    enum refusal refusal = REFUSAL_NONE;
    if (route_has_one_listener(before) && shm_handle_is_current(shm, before.listener))
        refusal = refusal_of_called(shm, tables, handle_slot(before.listener));
    if (!refusal)
        *route = before;
    return refusal;
}

static void route_to_pin(const struct shm *shm, const struct tables *tables, const struct id_range *pin,
                         uint32_t radio, struct route *route)
{
    if (!(pin->value & PIN_EITHER_SLOT))
        route->slot = pin->value & 1;
    struct route_view routes = routes_of(tables, route->slot);
    struct members members = listeners_find(tables, &routes, list_key(LIST_PINNED, pin_site(pin)));
    if (members.count == 1) {
        route->kind = ROUTE_PINNED;
        route->listener = shm_handle(shm, members.first[0] & (SLOT_IDS - 1));
    } else {
        route->kind = ROUTE_PINNED_SITE;
        route->radio = radio;
    }
}

/* A slot that takes all calls acts as in a native network, where a call never crosses slots. */
static bool is_beside(const struct site_rules *site, uint32_t source, uint32_t called_slot)
{
    return called_slot == source ||
           (slot_endpoint(called_slot) == slot_endpoint(source) && site->all[slot_number(source)]);
}

static enum refusal route_private(const struct shm *shm, const struct tables *tables,
                                  const struct site_rules *site, const struct request *request,
                                  struct route *route)
{
    uint32_t radio = lc_destination(request->lc);
    if (!site->private_calls)
        return REFUSAL_PRIVATE_FORBIDDEN;
    if (route_is_private(request->before))
        return keep_private_route(shm, tables, request->before, route);
    const struct id_range *pin = range_find(tables, tables->rules.pins, radio);
    if (pin) {
        route_to_pin(shm, tables, pin, radio, route);
        return REFUSAL_NONE;
    }

    struct whereabouts where;
    if (!decide_whereabouts(shm, radio, &where) || !tables_site(tables, slot_endpoint(where.slot))) {
        route->kind = ROUTE_SEARCH;
        return REFUSAL_NONE;
    }
    if (is_beside(site, decide_home(shm, request->source), where.slot)) {
        route->kind = ROUTE_SEARCH;
        /* A repeater repeats private voice itself, but not private data. */
        if (request->data && !link_is_local((union link){LOAD_RELAXED(shm->out[where.slot].link.word)}))
            route->listener = handle_make(where.slot, where.generation);
        return REFUSAL_NONE;
    }
    enum refusal refusal = refusal_of_called(shm, tables, where.slot);
    if (refusal)
        return refusal;
    route->kind = ROUTE_DIRECT;
    route->slot = (uint8_t)slot_number(where.slot);
    route->listener = handle_make(where.slot, where.generation);
    return REFUSAL_NONE;
}

static enum refusal find_route(const struct shm *shm, const struct tables *tables,
                               const struct request *request, struct route *route)
{
    const struct hub_rules *rules = &tables->rules;
    const struct site_rules *site = tables_site(tables, slot_endpoint(request->source));
    const struct lc *lc = request->lc;
    uint32_t destination = lc_destination(lc);
    if (!site)
        return REFUSAL_NOT_ADMITTED;
    if (radio_is_blocked(&shm->holds, lc_source(lc)))
        return REFUSAL_RADIO_BLOCKED;
    if (is_disabled(shm, request->source))
        return REFUSAL_SITE_DISABLED;
    if (!radio_passes(tables, rules->allow, rules->deny, lc_source(lc)) ||
        !radio_passes(tables, site->allow, site->deny, lc_source(lc)))
        return REFUSAL_RADIO_DENIED;

    if (destination && destination == rules->parrot_id)
        route->kind = ROUTE_PARROT;
    else if (rules->mesh)
        route->kind = ROUTE_MESH;
    else if (destination && destination == rules->unlink_id)
        route->kind = ROUTE_UNLINK;
    else if (destination >= DMR_ALL_CALL && !site->all_calls)
        return REFUSAL_ALL_CALL_FORBIDDEN;
    else if (destination >= DMR_ALL_CALL)
        route->kind = ROUTE_ALL_CALL;
    else if (lc_is_group(lc))
        return route_group(shm, tables, site, request, route);
    else
        return route_private(shm, tables, site, request, route);
    return REFUSAL_NONE;
}

static struct route route_request(const struct shm *shm, const struct tables *tables,
                                  const struct request *request)
{
    struct route route = {.slot = (uint8_t)slot_number(request->source), .rank = RANK_ORDINARY};
    route.refusal = (uint8_t)find_route(shm, tables, request, &route);
    if (request->lc->bytes[LC_OPTIONS] & LC_EMERGENCY)
        route.rank = RANK_EMERGENCY;
    return route;
}

struct route decide_route(const struct shm *shm, const struct tables *tables, uint32_t source,
                          const struct lc *lc, bool data, uint32_t only_listener)
{
    if (only_listener)
        return (struct route){
            .listener = only_listener,
            .kind = ROUTE_DIRECT,
            .slot = (uint8_t)slot_number(only_listener),
            .rank = RANK_ORDINARY,
        };
    return route_request(shm, tables, &(struct request){.source = source, .lc = lc, .data = data});
}

struct route decide_route_again(const struct shm *shm, const struct tables *tables, const union call *call)
{
    struct request request = {
        .source = token_source(call->token),
        .lc = &call->lc,
        .data = call_is_data(call),
        .before = call->route,
    };
    return route_request(shm, tables, &request);
}

uint32_t decide_conversation(const struct route *route, const struct lc *lc)
{
    const uint32_t group = 1U << (CONVERSATION_BITS - 1);
    uint32_t to = route_is_talkgroup(*route) ? route->talkgroup : lc_destination(lc);
    if (lc_is_group(lc) || to >= DMR_ALL_CALL)
        return group | channel_of(route->slot, to);
    /* Low halves only, for the sake of old firmware. */
    uint32_t a = to & UINT16_MAX;
    uint32_t b = lc_source(lc) & UINT16_MAX;
    return (MIN(a, b) << 16 | MAX(a, b)) * 0x9e3779b1U >> (33 - CONVERSATION_BITS);
}

/* An answer must not wait for the end of what it answers, which may have lost its last block. */
static bool answers_data(const struct shm *shm, uint64_t owner, const union call *call)
{
    union call holder;
    return owner & OWNER_DATA && !lc_is_group(&call->lc) && owner_call(shm, owner, &holder) &&
           !lc_is_group(&holder.lc) && lc_source(&holder.lc) == lc_destination(&call->lc) &&
           holder.conversation == call->conversation;
}

static enum claim claim_between_calls(const struct tables *tables, uint64_t hang, const union call *call,
                                      uint64_t now)
{
    unsigned rank = token_rank(call->token);
    uint64_t age = hang_age(hang, now);
    if (age >= tables->rules.hang_time)
        return CLAIM_IDLE;
    if (rank <= hang_rank(hang) && rank != RANK_EMERGENCY && hang_conversation(hang) != call->conversation)
        return CLAIM_HANG_TIME;
    if (age >= AWAKE_FOR)
        return CLAIM_IDLE;
    return CLAIM_FREE;
}

enum claim decide_claim(const struct shm *shm, const struct tables *tables, uint32_t slot, uint64_t owner,
                        const union call *call, uint64_t now)
{
    if (!(owner & OWNER_HELD))
        return claim_between_calls(tables, owner, call, now);
    if (!owner_is_live(shm, owner))
        return CLAIM_IDLE;

    /* Voice goes as if the data were not there, and data never takes a slot from voice. */
    if (owner & OWNER_DATA && !call_is_data(call)) {
        enum claim claim = claim_between_calls(tables, LOAD_RELAXED(shm->out[slot].kept_hang), call, now);
        return claim == CLAIM_HANG_TIME ? CLAIM_HANG_TIME : CLAIM_FREE;
    }
    if (call_is_data(call) && !(owner & OWNER_DATA))
        return owner & OWNER_SENDING ? CLAIM_SENDING : CLAIM_BUSY;

    if (token_source(owner) == token_source(call->token) && !(owner & OWNER_SENDING)) {
        bool is_later = (int32_t)(token_serial(call->token) - token_serial(owner)) > 0;
        return is_later ? CLAIM_FREE : CLAIM_BUSY;
    }
    if (answers_data(shm, owner, call))
        return CLAIM_FREE;
    if (owner & OWNER_SENDING)
        return CLAIM_SENDING;
    if (token_rank(call->token) > token_rank(owner) && !call->terminator_only)
        return CLAIM_PREEMPT;
    return CLAIM_BUSY;
}

static bool is_member(struct members members, uint64_t member)
{
    size_t at = members_search(members.first, members.count, member);
    return at < members.count && members.first[at] == member;
}

bool decide_subscription(const struct tables *tables, const union call *call, uint32_t slot,
                         struct subscription *subscription)
{
    struct route route = call->route;
    *subscription = (struct subscription){LIST_KIND_COUNT, call_destination(call)};
    if (route_has_one_listener(route))
        return slot == handle_slot(route.listener);
    if (route.kind == ROUTE_SEARCH && route.listener && slot == handle_slot(route.listener))
        return true;

    const struct site_rules *site = tables_site(tables, slot_endpoint(slot));
    const struct id_range *map = NULL;
    if (site)
        map = range_find(tables, site->to_local, channel_of(route.slot, route.talkgroup));
    struct route_view routes = routes_of(tables, route.slot);
    for (uint32_t kinds = routes.kinds & route_kinds(route.kind); kinds; kinds &= kinds - 1) {
        enum list_kind kind = (enum list_kind)__builtin_ctz(kinds);
        /* The slot that hears is not always the map's own, since a simplex hotspot has only its second. */
        uint64_t local = 0;
        if (kind == LIST_MAPPED && map)
            local = channel_of(slot_number(slot), channel_talkgroup(map->value));
        uint32_t key = list_key(kind, route_list_target(tables, route));
        if (is_member(listeners_find(tables, &routes, key), local << 32 | slot)) {
            subscription->kind = kind;
            if (kind == LIST_MAPPED)
                subscription->destination = channel_talkgroup((uint32_t)local);
            return true;
        }
    }
    return false;
}

struct lc copy_read_lc(const struct shm *shm, const struct slot_message *copy)
{
    union call call;
    struct lc lc;
    if (owner_call(shm, copy->token, &call))
        lc = call.lc;
    else if (!packet_read_lc(&copy->packet, &lc))
        lc = lc_make(packet_is_group(&copy->packet), packet_source(&copy->packet), 0, 0);
    lc_set_ids(&lc, lc_source(&lc), packet_destination(&copy->packet));
    if (token_rank(copy->token) == RANK_EMERGENCY)
        lc.bytes[LC_OPTIONS] |= LC_EMERGENCY;
    return lc;
}
