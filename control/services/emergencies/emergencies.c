#include "control/services/emergencies/emergencies.h"

#include "api/values.h"
#include "control/core/endpoints.h"
#include "control/core/feed.h"
#include "control/core/problems.h"
#include "control/services/names/lists.h"

/* An alarm is a new press of the button, unless it repeats one that was acknowledged a moment ago. */
#define SAME_ALARM (10 * SECOND)

/* An emergency that has been acknowledged stays listed for this long, if nobody cancels it. */
#define LISTED_FOR (24 * HOUR)

json_t *emergency_to_json(const struct hub *hub, const struct emergency *emergency)
{
    return json_pack("{si so si si so ss ss so so so so}", "radio", emergency->radio, "name",
                     json_text(name_of(hub, NAMES_RADIOS, emergency->radio)), "destination",
                     emergency->destination, "slot", (emergency->slot & 1) + 1, "site",
                     json_text(emergency->site), "kind", emergency->alarm ? "alarm" : "call", "state",
                     emergency->acknowledged ? "acknowledged" : "open", "declared",
                     json_date(emergency->declared), "acknowledged", json_date(emergency->acknowledged), "by",
                     json_text(emergency->by), "refused", json_text(emergency->refused));
}

static void publish_change(struct hub *hub, const struct emergency *emergency, const char *event)
{
    hub_count_change(hub);
    if (feed_is_followed(hub))
        feed_publish(hub, event, emergency_to_json(hub, emergency));
}

/* The oldest entry of the site that has the most, so that one site's flood costs no other site its own. */
static struct emergency *oldest_of_biggest_site(const struct hub *hub)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(g_str_hash, g_str_equal);
    struct emergency *entries = hub_shm(hub)->emergencies;
    const char *biggest = "";
    unsigned most = 0;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, entries[i].site)) + 1;
        g_hash_table_insert(counts, entries[i].site, GUINT_TO_POINTER(count));
        if (count > most) {
            most = count;
            biggest = entries[i].site;
        }
    }
    struct emergency *oldest = NULL;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (!strcmp(entries[i].site, biggest) && (!oldest || entries[i].declared < oldest->declared))
            oldest = &entries[i];
    }
    return oldest ? oldest : entries;
}

/* Returns a free entry, or else the oldest that has been acknowledged, or else an open one. */
static struct emergency *make_room(const struct hub *hub)
{
    struct emergency *settled = NULL;
    for (struct emergency *entry = hub_shm(hub)->emergencies;
         entry < hub_shm(hub)->emergencies + EMERGENCIES_MAX; entry++) {
        if (!entry->radio)
            return entry;
        if (entry->acknowledged && (!settled || entry->declared < settled->declared))
            settled = entry;
    }
    if (settled)
        return settled;
    return oldest_of_biggest_site(hub);
}

static bool is_news(const struct hub *hub, const struct emergency *known, const struct emergency *model)
{
    if (!known || hub_now(hub) >= known->due_again || strcmp(known->site, model->site) != 0)
        return true;
    return model->alarm && known->acknowledged && elapsed(hub_now(hub), known->renewed) >= SAME_ALARM;
}

void emergency_declare(struct hub *hub, const struct emergency *model)
{
    struct emergency *entry = emergency_find(hub_shm(hub)->emergencies, model->radio);
    if (!model->radio) {
        log_limited(hub, LEVEL_WARNING, "emergency from a radio with no ID to %u on slot %u of %s",
                    model->destination, model->slot + 1, *model->site ? model->site : "-");
        return;
    }
    if (!is_news(hub, entry, model)) {
        entry->renewed = hub_now(hub);
        if (strcmp(entry->refused, model->refused) != 0)
            hub_count_change(hub);
        g_strlcpy(entry->refused, model->refused, sizeof(entry->refused));
        return;
    }
    if (!entry)
        entry = make_room(hub);
    *entry = *model;
    entry->declared = hub_today(hub);
    entry->renewed = hub_now(hub);
    entry->due_again = hub_now(hub) + SAME_EMERGENCY;
    log_limited(hub, LEVEL_WARNING, "emergency %s from radio %u to %u on slot %u of %s%s%s",
                entry->alarm ? "alarm" : "call", entry->radio, entry->destination, entry->slot + 1,
                *entry->site ? entry->site : "-", *entry->refused ? ", which is not relayed: " : "",
                entry->refused);
    publish_change(hub, entry, "emergency");
    ANNOUNCE(hub, on_emergency, entry);
}

bool emergency_acknowledge(struct hub *hub, uint32_t radio, const char *by)
{
    struct emergency *entry = emergency_find(hub_shm(hub)->emergencies, radio);
    if (entry && !entry->acknowledged) {
        entry->acknowledged = hub_today(hub);
        g_strlcpy(entry->by, by, sizeof(entry->by));
        log_limited(hub, LEVEL_INFO, "the emergency of radio %u was acknowledged by %s", radio, by);
        publish_change(hub, entry, "emergency_acknowledged");
    }
    return entry != NULL;
}

bool emergency_cancel(struct hub *hub, uint32_t radio, const char *by)
{
    struct emergency *entry = emergency_find(hub_shm(hub)->emergencies, radio);
    if (!entry)
        return false;
    g_strlcpy(entry->by, by, sizeof(entry->by));
    log_limited(hub, LEVEL_INFO, "the emergency of radio %u was cancelled by %s", radio, by);
    publish_change(hub, entry, "emergency_cancelled");
    *entry = (struct emergency){0};
    return true;
}

void emergency_restore(struct hub *hub, const struct emergency *saved, bool replace)
{
    struct emergency *known = emergency_find(hub_shm(hub)->emergencies, saved->radio);
    if (!known)
        *make_room(hub) = *saved;
    else if (replace)
        *known = *saved;
}

void emergency_forget(struct hub *hub, uint32_t radio)
{
    struct emergency *known = emergency_find(hub_shm(hub)->emergencies, radio);
    if (known)
        *known = (struct emergency){0};
}

static void sweep(void *state)
{
    struct hub *hub = state;
    uint64_t date = hub_today(hub);
    for (struct emergency *entry = hub_shm(hub)->emergencies;
         entry < hub_shm(hub)->emergencies + EMERGENCIES_MAX; entry++) {
        if (entry->radio && entry->acknowledged && elapsed(date, entry->acknowledged) > LISTED_FOR &&
            elapsed(hub_now(hub), entry->renewed) > SAME_EMERGENCY) {
            *entry = (struct emergency){0};
            hub_count_change(hub);
        }
    }
}

static void on_emergency_report(void *state, const struct emergency_report *report)
{
    struct hub *hub = state;
    struct emergency emergency = {.radio = report->radio,
                                  .destination = report->destination,
                                  .slot = report->network_slot,
                                  .alarm = report->alarm};
    const struct registration *sender = endpoint_registration(hub, report->endpoint);
    uint32_t address = report->endpoint ? sender->peer.address : report->address;
    const struct site *site = address ? config_site_at(hub_config(hub), address) : NULL;

    /* A repeater that is not admitted has no site of its own, but its address still says where it is. */
    if (report->endpoint && *sender->site)
        g_strlcpy(emergency.site, sender->site, sizeof(emergency.site));
    else if (site)
        g_strlcpy(emergency.site, site->name, sizeof(emergency.site));
    if (report->drop != DROP_NONE)
        g_strlcpy(emergency.refused, drop_names[report->drop].name, sizeof(emergency.refused));
    emergency_declare(hub, &emergency);
    if (report->token)
        *emergency_declared_at(hub, token_source(report->token)) = report->radio;
}

uint32_t *emergency_declared_at(const struct hub *hub, uint32_t slot)
{
    return &hub_shm(hub)->endpoints[slot_endpoint(slot)].declared_radio[slot_number(slot)];
}

static void on_seen(void *hub, const struct emergency *emergency)
{
    emergency_declare(hub, emergency);
}

static void on_acknowledged(void *hub, uint32_t radio, const char *by)
{
    emergency_acknowledge(hub, radio, by);
}

static void on_cancelled(void *hub, uint32_t radio, const char *by)
{
    emergency_cancel(hub, radio, by);
}

/* The table is in shared memory, so the hub is all the state that this module needs. */
static void *start(struct hub *hub)
{
    return hub;
}

const struct module emergencies_module = {
    .start = start,
    .sweep = sweep,
    .on_emergency_report = on_emergency_report,
    .on_emergency_seen = on_seen,
    .on_emergency_acknowledged = on_acknowledged,
    .on_emergency_cancelled = on_cancelled,
};
