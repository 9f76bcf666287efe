#include "control/calls/emergencies.h"

#include "api/values.h"
#include "control/notices.h"

/* An alarm is a new press of the button, unless it repeats one that was acknowledged a moment ago. */
#define SAME_ALARM (10 * SECOND)

/* How long one that has been acknowledged stays listed if nobody cancels it. */
#define LISTED_FOR (24 * HOUR)

struct emergency *emergency_find(const struct hub *hub, uint32_t radio)
{
    for (struct emergency *entry = hub->shm->emergencies;
         radio && entry < hub->shm->emergencies + EMERGENCIES_MAX; entry++) {
        if (entry->radio == radio)
            return entry;
    }
    return NULL;
}

json_t *emergency_to_json(const struct hub *hub, const struct emergency *emergency)
{
    return json_pack("{si so si si so ss ss so so so so}", "radio", emergency->radio, "name",
                     json_text(names_find(hub->names[NAMES_RADIOS], emergency->radio)), "destination",
                     emergency->destination, "slot", (emergency->slot & 1) + 1, "site",
                     json_text(emergency->site), "kind", emergency->alarm ? "alarm" : "call", "state",
                     emergency->acknowledged ? "acknowledged" : "open", "declared",
                     json_date(emergency->declared), "acknowledged", json_date(emergency->acknowledged), "by",
                     json_text(emergency->by), "refused", json_text(emergency->refused));
}

static void changed(struct hub *hub, const struct emergency *emergency, const char *event)
{
    hub->changes++;
    if (hub->events.listen)
        event_emit(hub, event, emergency_to_json(hub, emergency));
}

/* The oldest entry of the site that has the most, so that one site's flood costs no other site its own. */
static struct emergency *oldest_of_biggest_site(const struct hub *hub)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(g_str_hash, g_str_equal);
    struct emergency *entries = hub->shm->emergencies;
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

/* A free entry; else the oldest that has been acknowledged; else an open one. */
static struct emergency *make_room(const struct hub *hub)
{
    struct emergency *settled = NULL;
    for (struct emergency *entry = hub->shm->emergencies; entry < hub->shm->emergencies + EMERGENCIES_MAX;
         entry++) {
        if (!entry->radio)
            return entry;
        if (entry->acknowledged && (!settled || entry->declared < settled->declared))
            settled = entry;
    }
    return settled ? settled : oldest_of_biggest_site(hub);
}

static bool is_news(const struct hub *hub, const struct emergency *known, const struct emergency *model)
{
    if (!known || hub->now >= known->due_again || strcmp(known->site, model->site) != 0)
        return true;
    return model->alarm && known->acknowledged && elapsed(hub->now, known->renewed) >= SAME_ALARM;
}

void emergency_declare(struct hub *hub, const struct emergency *model)
{
    struct emergency *entry = emergency_find(hub, model->radio);
    if (!model->radio) {
        notice(hub, LEVEL_WARNING, "emergency from a radio with no ID to %u on slot %u of %s",
               model->destination, model->slot + 1, *model->site ? model->site : "-");
        return;
    }
    if (!is_news(hub, entry, model)) {
        entry->renewed = hub->now;
        hub->changes += strcmp(entry->refused, model->refused) != 0;
        g_strlcpy(entry->refused, model->refused, sizeof(entry->refused));
        return;
    }
    entry = entry ? entry : make_room(hub);
    *entry = *model;
    entry->declared = hub_today(hub);
    entry->renewed = hub->now;
    entry->due_again = hub->now + SAME_EMERGENCY;
    notice(hub, LEVEL_WARNING, "emergency %s from radio %u to %u on slot %u of %s%s%s",
           entry->alarm ? "alarm" : "call", entry->radio, entry->destination, entry->slot + 1,
           *entry->site ? entry->site : "-", *entry->refused ? ", which is not relayed: " : "",
           entry->refused);
    changed(hub, entry, "emergency");
    if (hub->on_emergency)
        hub->on_emergency(hub, entry);
}

bool emergency_acknowledge(struct hub *hub, uint32_t radio, const char *by)
{
    struct emergency *entry = emergency_find(hub, radio);
    if (entry && !entry->acknowledged) {
        entry->acknowledged = hub_today(hub);
        g_strlcpy(entry->by, by, sizeof(entry->by));
        notice(hub, LEVEL_INFO, "the emergency of radio %u was acknowledged by %s", radio, by);
        changed(hub, entry, "emergency_acknowledged");
    }
    return entry != NULL;
}

bool emergency_cancel(struct hub *hub, uint32_t radio, const char *by)
{
    struct emergency *entry = emergency_find(hub, radio);
    if (!entry)
        return false;
    g_strlcpy(entry->by, by, sizeof(entry->by));
    notice(hub, LEVEL_INFO, "the emergency of radio %u was cancelled by %s", radio, by);
    changed(hub, entry, "emergency_cancelled");
    *entry = (struct emergency){0};
    return true;
}

void emergency_restore(struct hub *hub, const struct emergency *stored)
{
    if (!emergency_find(hub, stored->radio))
        *make_room(hub) = *stored;
}

void emergencies_expire(struct hub *hub)
{
    uint64_t date = hub_today(hub);
    for (struct emergency *entry = hub->shm->emergencies; entry < hub->shm->emergencies + EMERGENCIES_MAX;
         entry++) {
        if (entry->radio && entry->acknowledged && elapsed(date, entry->acknowledged) > LISTED_FOR &&
            elapsed(hub->now, entry->renewed) > SAME_EMERGENCY) {
            *entry = (struct emergency){0};
            hub->changes++;
        }
    }
}
