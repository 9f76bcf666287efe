/* Talkgroups that a key-up switches on for one repeater slot, until it stops using them. */
#include "control/sessions/sessions.h"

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
    return &session_at(hub, slot_endpoint(slot))->dynamic_count[slot_number(slot)];
}

/* After a reload, the site may hear the talkgroup anyway, have mapped it, or no longer allow it. */
static bool site_allows(const struct site *site, unsigned slot, uint32_t talkgroup)
{
    uint32_t channel = channel_of(slot, talkgroup);
    return (site->dynamic[slot].all || ranges_find(&site->dynamic[slot].ranges, talkgroup)) &&
           !site->slots[slot].all && !ranges_find(&site->hears, channel) &&
           !ranges_find(&site->maps, channel);
}

static void change_list(struct hub *hub, uint32_t slot, const struct site *site, uint32_t talkgroup, bool add)
{
    if (site && site_allows(site, slot_number(slot), talkgroup))
        routing_change(hub->routing, slot_number(slot), list_key(LIST_BLOCK, talkgroup), slot, add);
}

void dynamic_change_lists(struct hub *hub, uint32_t index, const struct site *site, bool add)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = 0; i < *count_of(hub, slot); i++)
            change_list(hub, slot, site, hub->shm->dynamic[slot][i].talkgroup, add);
    }
}

static void remove_entry(struct hub *hub, uint32_t slot, unsigned place)
{
    uint32_t index = slot_endpoint(slot);
    struct dynamic_talkgroup *entries = hub->shm->dynamic[slot];
    change_list(hub, slot, hub->peers[index].hearing, entries[place].talkgroup, false);
    entries[place] = entries[*count_of(hub, slot) - 1];
    --*count_of(hub, slot);
    g_array_append_val(hub->recheck, index);
    hub->changes++;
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
    hub->changes++;
    for (unsigned i = 0; i < *count_of(hub, slot); i++) {
        if (entries[i].talkgroup == talkgroup) {
            entries[i] = dynamic_entry(hub, talkgroup, 0);
            return;
        }
        oldest = dynamic_age(hub, &entries[i]) > dynamic_age(hub, &entries[oldest]) ? i : oldest;
    }
    if (!subscribe)
        return;
    if (*count_of(hub, slot) == DYNAMIC_MAX)
        remove_entry(hub, slot, oldest);
    entries[*count_of(hub, slot)] = dynamic_entry(hub, talkgroup, 0);
    ++*count_of(hub, slot);
    change_list(hub, slot, hub->peers[slot_endpoint(slot)].hearing, talkgroup, true);
}

void dynamic_on_call(struct hub *hub, const struct call_report *report)
{
    uint32_t index = slot_endpoint(report->slot);
    if (session_at(hub, index)->kind != SESSION_REPEATER ||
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
           call.route.target == talkgroup;
}

void dynamic_expire(struct hub *hub, uint32_t index)
{
    for (uint32_t slot = index; slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            struct dynamic_talkgroup *entry = &hub->shm->dynamic[slot][i];
            if (is_in_use(hub, slot, entry->talkgroup))
                *entry = dynamic_entry(hub, entry->talkgroup, 0);
            else if (dynamic_age(hub, entry) > hub->config->dynamic_timeout)
                remove_entry(hub, slot, i);
        }
    }
}

void dynamic_prune(struct hub *hub, uint32_t index)
{
    const struct site *site = hub->peers[index].site;
    for (uint32_t slot = index; site && slot < SLOT_IDS; slot += ENDPOINT_INDEXES) {
        for (unsigned i = *count_of(hub, slot); i-- > 0;) {
            if (!site_allows(site, slot_number(slot), hub->shm->dynamic[slot][i].talkgroup))
                remove_entry(hub, slot, i);
        }
    }
}
