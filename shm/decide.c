#include "shm/decide.h"

/* Repeaters stop transmitting after their own hang time, which is 3 s unless someone changed it. */
#define AWAKE_FOR (3 * SECOND)

bool decide_whereabouts(const struct shm *shm, uint32_t radio, struct whereabouts *where)
{
    return radio_find(&shm->radios, radio, where) && decide_is_current(shm, where);
}

bool decide_is_current(const struct shm *shm, const struct whereabouts *where)
{
    uint32_t generation = PEEK(shm->repeaters[slot_repeater(where->slot)].generation);
    return where->generation == (generation & ((1U << GENERATION_BITS) - 1));
}

static bool radio_passes(const struct tables *tables, struct range_list allow, struct range_list deny,
                         uint32_t radio)
{
    return (!allow.count || range_find(tables, allow, radio)) && !range_find(tables, deny, radio);
}

static bool is_echo(const struct shm *shm, uint32_t repeater, const struct lc *lc, uint64_t now)
{
    uint32_t mark = sent_mark(lc_source(lc), lc_destination(lc));
    bool sent = false;
    for (size_t i = 0; i < SENT_CALLS; i++)
        sent |= PEEK(shm->repeaters[repeater].sent[i]) == mark;

    struct whereabouts where;
    if (!sent || !radio_find(&shm->radios, lc_source(lc), &where) || slot_repeater(where.slot) == repeater)
        return false;
    union call there;
    bool talking = call_load(&shm->in[where.slot].call, &there) && lc_source(&there.lc) == lc_source(lc);
    return talking || elapsed(now, where.heard) <= ECHO_WINDOW;
}

static enum refusal route_group(const struct tables *tables, const struct site_rules *site,
                                uint32_t talkgroup, struct route *route)
{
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

    channel = map ? map->value : channel;
    route->slot = (uint8_t)channel_slot(channel);
    route->target = channel_talkgroup(channel);
    const struct id_range *priority = range_find(tables, tables->rules.priorities, channel);
    if (priority)
        route->rank += LESSER(priority->value, PRIORITY_MAX);
    return REFUSAL_NONE;
}

static enum refusal route_private(const struct shm *shm, const struct tables *tables,
                                  const struct site_rules *site, uint32_t source, uint32_t radio,
                                  struct route *route)
{
    if (!site->private_calls)
        return REFUSAL_PRIVATE_FORBIDDEN;
    const struct id_range *pin = range_find(tables, tables->rules.pins, radio);
    if (pin) {
        route->kind = ROUTE_PINNED;
        route->slot = pin->value & PIN_EITHER_SLOT ? route->slot : pin->value & 1;
        route->target = (pin->value & ~PIN_EITHER_SLOT) >> 1;
        return REFUSAL_NONE;
    }

    /* A radio beside the caller hears the repeater itself. An `all` slot acts natively, and never crosses
     * slots. */
    struct whereabouts where;
    if (!decide_whereabouts(shm, radio, &where) || where.slot == source ||
        (slot_repeater(where.slot) == slot_repeater(source) && site->all[route->slot])) {
        route->kind = ROUTE_SEARCH;
        return REFUSAL_NONE;
    }
    const struct site_rules *there = tables_site(tables, slot_repeater(where.slot));
    if (!there || !there->private_calls)
        return REFUSAL_PRIVATE_FORBIDDEN;
    route->kind = ROUTE_DIRECT;
    route->slot = (uint8_t)slot_number(where.slot);
    route->target = slot_repeater(where.slot);
    return REFUSAL_NONE;
}

static enum refusal find_route(const struct shm *shm, const struct tables *tables, uint32_t source,
                               const struct lc *lc, uint64_t now, struct route *route)
{
    const struct hub_rules *rules = &tables->rules;
    const struct site_rules *site = tables_site(tables, slot_repeater(source));
    uint32_t destination = lc_destination(lc);
    if (!site)
        return REFUSAL_NOT_ADMITTED;
    if (is_echo(shm, slot_repeater(source), lc, now))
        return REFUSAL_ECHO;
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
        return route_group(tables, site, destination, route);
    else
        return route_private(shm, tables, site, source, destination, route);
    return REFUSAL_NONE;
}

struct route decide_route(const struct shm *shm, const struct tables *tables, uint32_t source,
                          const struct lc *lc, uint32_t target, uint64_t now)
{
    if (target)
        return (struct route){slot_repeater(target), ROUTE_DIRECT, (uint8_t)slot_number(target), 0,
                              RANK_ORDINARY};
    struct route route = {.slot = (uint8_t)slot_number(source), .rank = RANK_ORDINARY};
    route.refusal = (uint8_t)find_route(shm, tables, source, lc, now, &route);
    if (lc->bytes[LC_OPTIONS] & LC_EMERGENCY)
        route.rank = RANK_EMERGENCY;
    return route;
}

uint32_t decide_conversation(const struct route *route, const struct lc *lc)
{
    const uint32_t group = 1U << (CONVERSATION_BITS - 1);
    uint32_t to = route_is_talkgroup(*route) ? route->target : lc_destination(lc);
    if (lc_is_group(lc) || to >= DMR_ALL_CALL)
        return group | channel_of(route->slot, to);
    /* Low halves only, for the sake of old firmware. */
    uint32_t a = to & UINT16_MAX;
    uint32_t b = lc_source(lc) & UINT16_MAX;
    return (LESSER(a, b) << 16 | GREATER(a, b)) * 0x9e3779b1U >> (33 - CONVERSATION_BITS);
}

/* Data has no terminator, so an acknowledgement would otherwise wait for the time-out of what it answers. */
static bool answers_data(const struct shm *shm, uint64_t owner, const union call *call)
{
    union call held;
    return owner & OWNER_DATA && !lc_is_group(&call->lc) && owner_call(shm, owner, &held) &&
           !lc_is_group(&held.lc) && lc_source(&held.lc) == lc_destination(&call->lc) &&
           held.conversation == call->conversation;
}

enum claim decide_claim(const struct shm *shm, const struct tables *tables, uint64_t owner,
                        const union call *call, uint64_t now)
{
    unsigned rank = token_rank(call->token);
    if (owner & OWNER_HELD) {
        if (!owner_is_live(shm, owner))
            return CLAIM_IDLE;
        if (token_source(owner) == token_source(call->token) && !(owner & OWNER_SENDING))
            return (int32_t)(token_serial(call->token) - token_serial(owner)) > 0 ? CLAIM_FREE : CLAIM_BUSY;
        if (answers_data(shm, owner, call))
            return CLAIM_FREE;
        if (owner & OWNER_SENDING)
            return CLAIM_SENDING;
        return rank > token_rank(owner) && !call->lone ? CLAIM_PREEMPT : CLAIM_BUSY;
    }

    uint64_t age = hang_age(owner, now);
    if (age >= tables->rules.hang_time)
        return CLAIM_IDLE;
    if (rank <= hang_rank(owner) && rank != RANK_EMERGENCY && hang_conversation(owner) != call->conversation)
        return CLAIM_HANG_TIME;
    return age >= AWAKE_FOR ? CLAIM_IDLE : CLAIM_FREE;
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
    if (route.kind == ROUTE_DIRECT)
        return slot == slot_id(route.target, route.slot);

    const struct site_rules *site = tables_site(tables, slot_repeater(slot));
    const struct id_range *map =
        site ? range_find(tables, site->to_local, channel_of(route.slot, route.target)) : NULL;
    struct route_view routes = routes_of(tables, route.slot);
    for (uint32_t kinds = routes.kinds & route_kinds(route.kind); kinds; kinds &= kinds - 1) {
        enum list_kind kind = (enum list_kind)__builtin_ctz(kinds);
        uint64_t local = kind == LIST_MAPPED && map ? map->value : 0;
        if (is_member(listeners_find(tables, &routes, list_key(kind, route.target)), local << 32 | slot)) {
            subscription->kind = kind;
            if (kind == LIST_MAPPED)
                subscription->destination = channel_talkgroup((uint32_t)local);
            return true;
        }
    }
    return false;
}
