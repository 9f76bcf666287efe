#include "control/core/dynamic.h"

#include "control/core/internal.h"

#define TENTH (SECOND / 10)

uint64_t dynamic_age(const struct hub *hub, const struct dynamic_talkgroup *entry)
{
    return (uint32_t)(hub->now / TENTH - entry->used) * TENTH + hub->now % TENTH;
}

struct dynamic_talkgroup dynamic_entry(const struct hub *hub, uint32_t talkgroup, uint64_t age)
{
    return (struct dynamic_talkgroup){talkgroup, (uint32_t)(hub->now / TENTH - age / TENTH)};
}

uint64_t dynamic_timeout(const struct hub *hub, uint32_t index)
{
    if (registration_at(hub, index)->dynamic_minutes)
        return registration_at(hub, index)->dynamic_minutes * MINUTE;
    return hub_config(hub)->dynamic_timeout;
}

/* Here a slot is one of the network's, which matters only for a simplex hotspot. */
static uint8_t *count_of(const struct hub *hub, uint32_t slot)
{
    return &registration_at(hub, slot_endpoint(slot))->dynamic_count[slot_number(slot)];
}

/* After a reload, the site may hear the talkgroup anyway, have mapped it, or no longer allow it. */
static bool site_allows(const struct site *site, unsigned slot, uint32_t talkgroup)
{
    uint32_t channel = channel_of(slot, talkgroup);
    return (site->dynamic[slot].all || ranges_find(&site->dynamic[slot].ranges, talkgroup)) &&
           !site->slots[slot].all && !ranges_find(&site->hears, channel) &&
           !ranges_find(&site->maps, channel);
}

/* A talkgroup that the repeater has chosen needs no key-up. */
static bool is_chosen(const struct hub *hub, const struct site *site, uint32_t slot, uint32_t talkgroup)
{
    struct ranges granted = choices_granted(hub, slot_endpoint(slot), site);
    bool chosen = ranges_find(&granted, channel_of(slot_number(slot), talkgroup)) != NULL;
    ranges_clear(&granted);
    return chosen;
}

static bool may_be_dynamic(const struct hub *hub, const struct site *site, uint32_t slot, uint32_t talkgroup)
{
    return site_allows(site, slot_number(slot), talkgroup) && !is_chosen(hub, site, slot, talkgroup);
}

static void change_list(const struct hub *hub, struct ruleset *ruleset, uint32_t slot, uint32_t talkgroup,
                        bool add)
{
    const struct site *site = ruleset->placements[slot_endpoint(slot)].hearing;
    uint32_t channel = channel_of(slot_number(slot), talkgroup);
    if (site && may_be_dynamic(hub, site, slot, talkgroup))
        routing_change_channels(ruleset->routing,
                                hearing_slot(hub->shm, slot_endpoint(slot), slot_number(slot)),
                                (struct id_range){channel, channel, 0}, add);
}

static void change_list_in_each_ruleset(struct hub *hub, uint32_t slot, uint32_t talkgroup, bool add)
{
    change_list(hub, hub->live, slot, talkgroup, add);
    if (hub->next)
        change_list(hub, hub->next, slot, talkgroup, add);
}

void dynamic_change_lists(const struct hub *hub, struct ruleset *ruleset, uint32_t index, bool add)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = 0; i < *count_of(hub, slot); i++)
            change_list(hub, ruleset, slot, hub->shm->dynamic[slot][i].talkgroup, add);
    }
}

static void remove_entry(struct hub *hub, uint32_t slot, unsigned place)
{
    uint32_t index = slot_endpoint(slot);
    struct dynamic_talkgroup *entries = hub->shm->dynamic[slot];
    change_list_in_each_ruleset(hub, slot, entries[place].talkgroup, false);
    entries[place] = entries[*count_of(hub, slot) - 1];
    --*count_of(hub, slot);
    g_array_append_val(hub->recheck, index);
    repeater_count_change(hub, index);
}

unsigned dynamic_drop(struct hub *hub, uint32_t slot)
{
    unsigned count = *count_of(hub, slot);
    while (*count_of(hub, slot))
        remove_entry(hub, slot, 0);
    return count;
}

/* Drops the talkgroups of each of the network's slots that the slot `sender` hears. */
static void drop_all_heard_by(struct hub *hub, uint32_t sender)
{
    uint32_t index = slot_endpoint(sender);
    for (unsigned slot = 0; slot < 2; slot++) {
        if (hearing_slot(hub->shm, index, slot) == sender)
            dynamic_drop(hub, slot_id(index, slot));
    }
}

/* Only the start of a call subscribes, so that a call does not undo a `drop` that came while it ran. */
static void use(struct hub *hub, uint32_t slot, uint32_t talkgroup, bool subscribe)
{
    struct dynamic_talkgroup *entries = hub->shm->dynamic[slot];
    unsigned oldest = 0;
    repeater_count_change(hub, slot_endpoint(slot));
    for (unsigned i = 0; i < *count_of(hub, slot); i++) {
        if (entries[i].talkgroup == talkgroup) {
            entries[i] = dynamic_entry(hub, talkgroup, 0);
            return;
        }
        if (dynamic_age(hub, &entries[i]) > dynamic_age(hub, &entries[oldest]))
            oldest = i;
    }
    uint32_t index = slot_endpoint(slot);
    const struct site *site = endpoint_site(hub, index);
    if (!subscribe || (site && is_chosen(hub, site, slot, talkgroup)))
        return;
    if (registration_at(hub, index)->single)
        drop_all_heard_by(hub, hearing_slot(hub->shm, index, slot_number(slot)));
    if (*count_of(hub, slot) == DYNAMIC_MAX)
        remove_entry(hub, slot, oldest);
    entries[*count_of(hub, slot)] = dynamic_entry(hub, talkgroup, 0);
    ++*count_of(hub, slot);
    change_list_in_each_ruleset(hub, slot, talkgroup, true);
}

void dynamic_on_call(struct hub *hub, const struct call_report *report)
{
    uint32_t index = slot_endpoint(report->slot);
    if (registration_at(hub, index)->kind == ENDPOINT_FREE ||
        report->tally.generation != hub->shm->endpoints[index].generation)
        return;
    if (report->call.route.kind == ROUTE_DYNAMIC)
        use(hub, slot_id(index, report->call.route.slot & 1), call_destination(&report->call),
            report->type == MESSAGE_CALL_START);
    else if (report->call.route.kind == ROUTE_UNLINK && report->type == MESSAGE_CALL_START)
        drop_all_heard_by(hub, report->slot);
}

static bool is_in_use(const struct hub *hub, uint32_t slot, uint32_t talkgroup)
{
    union call call;
    uint32_t sender = hearing_slot(hub->shm, slot_endpoint(slot), slot_number(slot));
    return call_load(&hub->shm->in[sender].call, &call) && call.route.kind == ROUTE_DYNAMIC &&
           call.route.slot == slot_number(slot) && call.route.talkgroup == talkgroup;
}

void dynamic_expire(struct hub *hub, uint32_t index)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot][i];
            if (is_in_use(hub, slot, entry->talkgroup))
                *entry = dynamic_entry(hub, entry->talkgroup, 0);
            else if (dynamic_age(hub, entry) > dynamic_timeout(hub, index))
                remove_entry(hub, slot, i);
        }
    }
}

void dynamic_prune(struct hub *hub, uint32_t index)
{
    const struct site *site = endpoint_site(hub, index);
    for (uint32_t slot = index; site && slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            if (!may_be_dynamic(hub, site, slot, hub->shm->dynamic[slot][i].talkgroup))
                remove_entry(hub, slot, i);
        }
    }
}
