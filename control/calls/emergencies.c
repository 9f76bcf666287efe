#include "control/calls/emergencies.h"

#include "control/api/values.h"
#include "control/notices.h"

/* A radio in emergency mode marks every call so. After this long without one, the next is a new emergency. */
#define SAME_EMERGENCY (5 * MINUTE)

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
    return json_pack("{si so si si so ss ss so so so}", "radio", emergency->radio, "name",
                     json_text(names_find(hub->names[NAMES_RADIOS], emergency->radio)), "destination",
                     emergency->destination, "slot", (emergency->slot & 1) + 1, "site",
                     json_text(emergency->site), "kind", emergency->alarm ? "alarm" : "call", "state",
                     emergency->acknowledged ? "acknowledged" : "open", "declared",
                     json_date(emergency->declared), "acknowledged", json_date(emergency->acknowledged), "by",
                     json_text(emergency->by));
}

static void changed(struct hub *hub, const struct emergency *emergency, const char *event)
{
    hub->changes++;
    if (hub->events.listen)
        event_emit(hub, event, emergency_to_json(hub, emergency));
}

/* A free entry; else the oldest that has been acknowledged; else the oldest. */
static struct emergency *make_room(const struct hub *hub)
{
    struct emergency *best = hub->shm->emergencies;
    for (struct emergency *entry = best; best->radio && entry < hub->shm->emergencies + EMERGENCIES_MAX;
         entry++) {
        bool alike = !entry->acknowledged == !best->acknowledged;
        if (!entry->radio || (alike ? entry->declared < best->declared : entry->acknowledged != 0))
            best = entry;
    }
    return best;
}

void emergency_declare(struct hub *hub, const struct emergency *model)
{
    struct emergency *entry = emergency_find(hub, model->radio);
    /* An alarm is a new press of the button, unless it repeats one that was acknowledged a moment ago. */
    if (entry && (!entry->acknowledged ||
                  elapsed(hub->now, entry->renewed) < (model->alarm ? 10 * SECOND : SAME_EMERGENCY))) {
        entry->renewed = hub->now;
        return;
    }
    entry = entry ? entry : make_room(hub);
    *entry = *model;
    entry->declared = hub_today(hub);
    entry->renewed = hub->now;
    notice(hub, LEVEL_WARNING, "emergency %s from radio %u to %u on slot %u of %s",
           entry->alarm ? "alarm" : "call", entry->radio, entry->destination, entry->slot + 1,
           *entry->site ? entry->site : "-");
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
