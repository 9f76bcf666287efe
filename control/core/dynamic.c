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

static void change_list(struct ruleset *ruleset, uint32_t slot, uint32_t talkgroup, bool add)
{
    const struct site *site = ruleset->placements[slot_endpoint(slot)].hearing;
    if (site && site_allows(site, slot_number(slot), talkgroup))
        routing_change_talkgroup(ruleset->routing, slot, talkgroup, add);
}

static void change_list_in_each_ruleset(struct hub *hub, uint32_t slot, uint32_t talkgroup, bool add)
{
    change_list(hub->live, slot, talkgroup, add);
    if (hub->next)
        change_list(hub->next, slot, talkgroup, add);
}

void dynamic_change_lists(const struct hub *hub, struct ruleset *ruleset, uint32_t index, bool add)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = 0; i < *count_of(hub, slot); i++)
            change_list(ruleset, slot, hub->shm->dynamic[slot][i].talkgroup, add);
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
    if (!subscribe)
        return;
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
        use(hub, report->slot, call_destination(&report->call), report->type == MESSAGE_CALL_START);
    else if (report->call.route.kind == ROUTE_UNLINK && report->type == MESSAGE_CALL_START)
        dynamic_drop(hub, report->slot);
}

static bool is_in_use(const struct hub *hub, uint32_t slot, uint32_t talkgroup)
{
    union call call;
    return call_load(&hub->shm->in[slot].call, &call) && call.route.kind == ROUTE_DYNAMIC &&
           call.route.talkgroup == talkgroup;
}

void dynamic_expire(struct hub *hub, uint32_t index)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot][i];
            if (is_in_use(hub, slot, entry->talkgroup))
                *entry = dynamic_entry(hub, entry->talkgroup, 0);
            else if (dynamic_age(hub, entry) > hub_config(hub)->dynamic_timeout)
                remove_entry(hub, slot, i);
        }
    }
}

void dynamic_prune(struct hub *hub, uint32_t index)
{
    const struct site *site = endpoint_site(hub, index);
    for (uint32_t slot = index; site && slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            if (!site_allows(site, slot_number(slot), hub->shm->dynamic[slot][i].talkgroup))
                remove_entry(hub, slot, i);
        }
    }
}
