/* docs/homebrew.md: "Simplex hotspots", "Options", and "Voice and data" with no jitter buffer. */
#include "tests/model/rules/state.h"

struct slot *slot_that_hears(const struct endpoint_model *endpoint, unsigned network_slot)
{
    if (endpoint->make->is_simplex)
        return endpoint->slots[1];
    return endpoint->slots[network_slot];
}

static bool is_end_of_a_map(const struct site_plan *site, unsigned slot, unsigned place)
{
    for (unsigned i = 0; i < 2 * TALKGROUPS; i++) {
        const struct site_talkgroup *other = &site->talkgroups[i % 2][i / 2];
        if (other->use == MAPPED && other->network_slot == slot && other->network_place == place)
            return true;
    }
    return false;
}

bool has_chosen(const struct model *model, const struct endpoint_model *endpoint, unsigned slot,
                unsigned place)
{
    const struct site_plan *site = site_of_slot(model, endpoint->slots[slot]);
    if (site->talkgroups[slot][place].use != DYNAMIC || site->all[slot] || is_end_of_a_map(site, slot, place))
        return false;
    if (endpoint->wishes.talkgroups[slot][place])
        return true;
    bool other_slot_lacks_it = site->talkgroups[!slot][place].use == UNUSED_HERE && !site->all[!slot] &&
                               !is_end_of_a_map(site, !slot, place);
    return endpoint->make->is_simplex && endpoint->wishes.talkgroups[!slot][place] && other_slot_lacks_it;
}

void model_choose(struct model *model, unsigned station, const struct wishes *wishes)
{
    struct endpoint_model *endpoint = model->stations[station];
    endpoint->wishes = *wishes;
    for (unsigned number = 0; number < 2; number++)
        prune_dynamic(model, endpoint->slots[number]);
    review_listeners(model);
}

enum firmness { NOT_AT_ALL, BY_KEY_UP, BY_ALL, BY_NAME };

static enum firmness firmness_of(const struct site_plan *site, unsigned slot, unsigned place)
{
    enum use use = site->talkgroups[slot][place].use;
    if (use == MAPPED || use == LISTEN)
        return BY_NAME;
    if (site->all[slot])
        return BY_ALL; /* The config then has no list for the slot. */
    if (use == STATIC)
        return BY_NAME;
    if (use == DYNAMIC)
        return BY_KEY_UP;
    return NOT_AT_ALL;
}

static bool is_switched_on(const struct model *model, const struct call *call, unsigned slot)
{
    struct route_model route = {TO_TALKGROUP, .slot = slot, .talkgroup = call->destination};
    return form_of_talkgroup(model, &route, call->from).heard;
}

unsigned slot_meant(const struct model *model, const struct call *call)
{
    if (!call->from->endpoint->make->is_simplex)
        return call->from->number;
    const struct site_plan *site = site_of_slot(model, call->from);
    unsigned place = (unsigned)talkgroup_place(call->destination);
    enum firmness first = firmness_of(site, 0, place);
    enum firmness second = firmness_of(site, 1, place);
    if (first > second)
        return 0;
    if (first == BY_KEY_UP && second == BY_KEY_UP && is_switched_on(model, call, 0) &&
        !is_switched_on(model, call, 1))
        return 0;
    return 1;
}

bool reaches_client(struct model *model, struct call *call, const struct burst *burst)
{
    if (is_sync(burst) || burst->kind == WAKE_UP)
        return false;
    if (burst->kind == SPEECH && burst->number < call->latest_to_clients)
        return false;
    /* It was overtaken before any client had the call, so it would do no harm either way. */
    if (burst->kind == SPEECH && burst->number < call->latest_offered)
        model->undecided = true;
    call->latest_to_clients = MAX(call->latest_to_clients, burst->number);
    return true;
}

static bool follows_its_start(const struct model *model, const struct slot *slot, const struct burst *burst)
{
    const struct burst *last = &slot->last_taken;
    return (last->kind == HEADER || last->kind == SPEECH) && last->source == burst->source &&
           last->destination == burst->destination &&
           model->now - slot->last_taken_at < MAX(SECOND, model->network.call_timeout);
}

/* With no buffer to wait in, a burst that comes after a later one is lost. */
void take_from_client(struct model *model, struct slot *slot, const struct burst *burst)
{
    if (burst->number <= slot->last_taken.number)
        return;
    if (burst->kind == SPEECH && !follows_its_start(model, slot, burst)) {
        struct burst header = {HEADER,        burst->slot,
                               burst->source, burst->destination,
                               burst->group,  .number = burst->number - 1};
        take_burst(model, slot, &header);
    }
    slot->last_taken = *burst;
    slot->last_taken_at = model->now;
    take_burst(model, slot, burst);
}
