/* "Where a call goes". */
#include "tests/model/rules/state.h"

struct route_model no_route(const struct call *call, const char *refusal)
{
    bool emergency = call->lc_emergency || call->route.rank == EMERGENCY;
    return (struct route_model){NOWHERE, refusal, call->from->number,
                                .rank = emergency ? EMERGENCY : ORDINARY};
}

static struct route_model route_to(const struct call *call, enum destiny destiny)
{
    struct route_model route = no_route(call, NULL);
    route.destiny = destiny;
    return route;
}

static struct route_model route_to_talkgroup(const struct model *model, const struct call *call)
{
    const struct site_plan *site = site_of_slot(model, call->from);
    unsigned place = (unsigned)talkgroup_place(call->destination);
    struct route_model route = no_route(call, NULL);
    route.slot = slot_meant(model, call);
    const struct site_talkgroup *own = &site->talkgroups[route.slot][place];
    bool takes_all = site->all[route.slot];
    if (own->use == LISTEN)
        route.refusal = "listen_only";
    if (own->use == UNUSED_HERE && !takes_all)
        route.refusal = "not_subscribed";
    if (route.refusal)
        return route;

    route.destiny = TO_TALKGROUP;
    route.dynamic = own->use == DYNAMIC && !takes_all;
    if (own->use == MAPPED) {
        route.slot = own->network_slot;
        place = own->network_place;
    }
    route.talkgroup = talkgroup_ids[place];
    if (route.rank != EMERGENCY)
        route.rank += model->network.priorities[route.slot][place];
    return route;
}

/* The site and slot that a call's destination is pinned to. The ID of a dispatcher is a pin too. */
static struct pin pin_of(const struct model *model, const struct call *call)
{
    struct pin pin = {REPEATER_SITES + (int)(call->destination - FIRST_DESK_ID), call->from->number};
    if (call->destination >= FIRST_RADIO)
        pin = model->network.pins[call->destination - FIRST_RADIO];
    if (pin.site != NO_SITE && !model->network.sites[pin.site].present)
        pin.site = NO_SITE;
    return pin;
}

static struct route_model route_to_pin(const struct model *model, const struct call *call, struct pin pin)
{
    struct route_model route = route_to(call, TO_PINNED_SITE);
    struct slot *found = NULL;
    unsigned count = 0;
    route.slot = pin.slot;
    route.pinned = true;
    for (unsigned station = 0; station < STATIONS; station++) {
        if (model->stations[station] && (int)site_of_station(station) == pin.site) {
            found = slot_that_hears(model->stations[station], pin.slot);
            count++;
        }
    }
    if (count == 1 && model->network.sites[pin.site].private_calls) {
        route.destiny = TO_ONE_SLOT;
        route.target = found;
    }
    return route;
}

static bool is_beside(const struct model *model, const struct slot *caller, const struct slot *called)
{
    return called == caller ||
           (called->endpoint == caller->endpoint && site_of_slot(model, caller)->all[caller->number]);
}

static struct route_model route_to_radio(const struct model *model, const struct call *call)
{
    if (!site_of_slot(model, call->from)->private_calls)
        return no_route(call, "private_forbidden");

    /* A private call keeps the listeners that it began with. */
    if (is_private_route(&call->route)) {
        const struct slot *target = call->route.target;
        if (call->route.destiny == TO_ONE_SLOT && target->endpoint->up &&
            !site_of_slot(model, target)->private_calls)
            return no_route(call, "private_forbidden");
        struct route_model route = call->route;
        route.rank = no_route(call, NULL).rank;
        return route;
    }

    struct pin pin = pin_of(model, call);
    if (pin.site != NO_SITE)
        return route_to_pin(model, call, pin);

    struct slot *heard_at = g_hash_table_lookup(model->whereabouts, GUINT_TO_POINTER(call->destination));
    struct route_model route = route_to(call, TO_ALL_SLOTS);
    if (!heard_at || !heard_at->endpoint->up)
        return route;
    if (is_beside(model, call->from, heard_at)) {
        if (call->data && !call->lone && kind_of_slot(heard_at) == REPEATER)
            route.target = heard_at;
        return route;
    }
    if (!site_of_slot(model, heard_at)->private_calls)
        return no_route(call, "private_forbidden");
    route.destiny = TO_ONE_SLOT;
    route.slot = heard_at->number;
    route.target = heard_at;
    return route;
}

struct route_model find_route(const struct model *model, const struct call *call)
{
    const struct site_plan *site = site_of_slot(model, call->from);
    if (!call->from->endpoint->up)
        return no_route(call, "not_admitted");
    if (call->source == model->network.denied_radio || call->source == site->denied_radio)
        return no_route(call, "radio_denied");
    if (call->destination == UNLINK_ID)
        return route_to(call, TO_UNLINK);
    if (call->destination == ALL_CALL_ID)
        return site->all_calls ? route_to(call, TO_EVERYONE) : no_route(call, "all_call_forbidden");
    return call->group ? route_to_talkgroup(model, call) : route_to_radio(model, call);
}

struct form form_of_talkgroup(const struct model *model, const struct route_model *route,
                              const struct slot *slot)
{
    const struct site_plan *site = site_of_slot(model, slot);
    const struct endpoint_model *endpoint = slot->endpoint;
    unsigned place = (unsigned)talkgroup_place(route->talkgroup);
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        const struct site_talkgroup *own = &site->talkgroups[i % 2][i / 2];
        if (own->use == MAPPED && own->network_slot == route->slot && own->network_place == place &&
            slot_that_hears(endpoint, i % 2) == slot)
            return (struct form){true, true, talkgroup_ids[i / 2]};
    }
    enum use use = site->talkgroups[route->slot][place].use;
    bool has_it = site->all[route->slot] || use == STATIC || use == LISTEN ||
                  endpoint->slots[route->slot]->dynamic_used[place] ||
                  has_chosen(model, endpoint, route->slot, place);
    return (struct form){has_it && slot_that_hears(endpoint, route->slot) == slot, false, route->talkgroup};
}

void note_private_standing(const struct model *model, struct slot *slot, bool pins_changed)
{
    const struct site_plan *site = site_of_slot(model, slot);
    if (!site->private_calls || !(site->all[slot->number] || kind_of_slot(slot) == TRUNK))
        slot->searched_since = 0;
    else if (!slot->searched_since)
        slot->searched_since = model->now;
    if (pins_changed)
        slot->pins_since = model->now;
}

/* A private call with several listeners goes only to those that could have heard it from its start. */
static bool takes_private_call(const struct model *model, const struct call *call, const struct slot *slot)
{
    if (slot_that_hears(slot->endpoint, call->route.slot) != slot ||
        !site_of_slot(model, slot)->private_calls)
        return false;
    struct pin pin = pin_of(model, call);
    if (call->route.destiny == TO_PINNED_SITE)
        return pin.site == (int)site_number_of(slot) && pin.slot == call->route.slot &&
               (slot->pins_since <= call->started || slot->carries == call);
    uint64_t since = slot->endpoint->slots[call->route.slot]->searched_since;
    return slot->endpoint != call->from->endpoint && since && since <= call->started;
}

struct form form_for(const struct model *model, const struct call *call, const struct slot *slot)
{
    const struct route_model *route = &call->route;
    struct form as_it_is = {true, false, call->destination};
    bool is_own = slot->endpoint == call->from->endpoint;
    if (is_own && (kind_of_slot(slot) == TRUNK || !is_private_route(route)))
        return (struct form){false};
    if (route->destiny == TO_TALKGROUP)
        return form_of_talkgroup(model, route, slot);
    if (route->destiny == TO_EVERYONE)
        as_it_is.heard = slot_that_hears(slot->endpoint, route->slot) == slot &&
                         (kind_of_slot(slot) != TRUNK || site_of_slot(model, slot)->all_calls);
    else if (route->destiny == TO_PINNED_SITE || route->destiny == TO_ALL_SLOTS)
        as_it_is.heard = slot == route->target || takes_private_call(model, call, slot);
    else
        as_it_is.heard = slot == route->target;
    return as_it_is;
}

struct conversation conversation_of(const struct call *call)
{
    if (call->route.destiny == TO_TALKGROUP)
        return (struct conversation){true, call->route.slot, call->route.talkgroup};
    if (call->group)
        return (struct conversation){true, call->route.slot, call->destination};
    return (struct conversation){false, MIN(call->source, call->destination),
                                 MAX(call->source, call->destination)};
}

bool is_same_conversation(struct conversation one, struct conversation other)
{
    return one.group == other.group && one.one == other.one && one.other == other.other;
}

const char *why_unheard(const struct call *call)
{
    const struct route_model *route = &call->route;
    if (route->refusal || call->listeners || route->destiny == TO_UNLINK)
        return NULL;
    if (call->blocked)
        return "listeners_busy";
    if (route->destiny == TO_ALL_SLOTS)
        return "radio_unknown";
    if (route->destiny == TO_PINNED_SITE || (route->destiny == TO_ONE_SLOT && !route->target->endpoint->up))
        return "site_down";
    return "no_listeners";
}

static bool trunk_has(const struct site_plan *site, unsigned slot, uint32_t talkgroup)
{
    int place = talkgroup_place(talkgroup);
    if (site->all[slot] || place < 0)
        return site->all[slot];
    for (unsigned local = 0; local < TALKGROUPS; local++) {
        const struct site_talkgroup *other = &site->talkgroups[slot][local];
        if (site->talkgroups[slot][place].use != MAPPED && other->use == MAPPED &&
            other->network_slot == slot && other->network_place == (unsigned)place)
            return false;
    }
    return site->talkgroups[slot][place].use != UNUSED_HERE;
}

unsigned model_slot_for_trunk(const struct model *model, unsigned station, const struct burst *burst)
{
    const struct site_plan *site = &model->network.sites[site_of_station(station)];
    if (!burst->group || burst->destination == ALL_CALL_ID)
        return burst->slot;
    if (!trunk_has(site, 1, burst->destination))
        return 0;
    return trunk_has(site, 0, burst->destination) ? burst->slot : 1;
}
