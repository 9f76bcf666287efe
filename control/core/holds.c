#include "control/core/holds.h"

#include <inttypes.h>

#include "api/values.h"
#include "base/duration.h"
#include "control/core/codec.h"
#include "control/core/feed.h"
#include "control/core/internal.h"
#include "control/core/problems.h"

enum { LOOKED_AT_IN_ONE_STEP = 16384, PLACED_IN_ONE_STEP = 512, ENDED_IN_ONE_STEP = 256 };

struct holds {
    GHashTable *by_subject; /* Its values are entries of the shared table. */
    uint32_t first_free;    /* No entry before this place is free. */
    uint64_t next_end;      /* No hold ends before this date. */
    uint32_t next_index;    /* Where the walk through the endpoints goes on, or 0 if there is none. */
    bool calls_are_stale;   /* The workers have yet to be told of a change. */
};

static gpointer key_of(const struct hub *hub, enum hold_kind kind, uint64_t subject)
{
    return hub_key(hub, (uint64_t)kind << STORED_KEY_BITS | subject);
}

struct hold hold_of_radio(uint32_t radio)
{
    return (struct hold){.kind = HOLD_RADIO, .subject = radio};
}

struct hold hold_of_site(const char *name)
{
    struct hold hold = {.kind = HOLD_SITE, .subject = stored_key_of(name)};
    g_strlcpy(hold.site, name, sizeof(hold.site));
    return hold;
}

const struct hold *hold_find(const struct hub *hub, enum hold_kind kind, uint64_t subject)
{
    return g_hash_table_lookup(hub->holds->by_subject, key_of(hub, kind, subject));
}

const struct hold *hold_on_site(const struct hub *hub, const struct site *site)
{
    return hold_find(hub, HOLD_SITE, stored_key_of(site->name));
}

const struct hold *hold_next(const struct hub *hub, uint32_t *place)
{
    const struct shared_holds *shared = &hub->shm->holds;
    while (*place < MIN(shared->used, HOLDS_MAX)) {
        const struct hold *hold = &shared->all[(*place)++];
        if (hold->kind != HOLD_NONE)
            return hold;
    }
    return NULL;
}

bool site_is_disabled(const struct hub *hub, const struct site *site)
{
    const struct config *config = hub_config(hub);
    if (!site)
        return false;
    if (site->number < config->sites->len && config_site(config, site->number) == site)
        return hub->live->disabled[site->number];
    return hold_on_site(hub, site) != NULL;
}

bool endpoint_is_disabled(const struct hub *hub, uint32_t index)
{
    return hub->shm->endpoints[index].disabled;
}

static void mark_sections(struct ruleset *ruleset, const char *name, bool disabled)
{
    for (enum section section = SECTION_SITE; section <= SECTION_TRUNK; section++) {
        const struct site *site = config_section_named(ruleset->config, section, name);
        if (site)
            ruleset->disabled[site->number] = disabled;
    }
}

void holds_mark_sites(const struct hub *hub, struct ruleset *ruleset)
{
    uint32_t place = 0;
    for (const struct hold *hold; (hold = hold_next(hub, &place));) {
        if (hold->kind == HOLD_SITE)
            mark_sections(ruleset, hold->site, true);
    }
}

static void set_radio_bit(struct shared_holds *shared, uint32_t radio, bool blocked)
{
    uint64_t *word = &shared->radio_bits[radio / 64];
    uint64_t bit = 1ULL << radio % 64;
    if (blocked)
        STORE_RELAXED(*word, *word | bit);
    else
        STORE_RELAXED(*word, *word & ~bit);
}

/* Makes a new hold count, or an old one count no longer. */
static void apply(struct hub *hub, const struct hold *hold, bool held)
{
    struct shared_holds *shared = &hub->shm->holds;
    if (hold->kind == HOLD_RADIO) {
        set_radio_bit(shared, hold->subject & DMR_ID_MAX, held);
        STORE_RELAXED(shared->radios, held ? shared->radios + 1 : shared->radios - 1);
        hub->holds->calls_are_stale = true;
        return;
    }
    mark_sections(hub->live, hold->site, held);
    if (hub->next)
        mark_sections(hub->next, hold->site, held);
    hub->holds->next_index = 1;
}

/* The last control may have died between an entry and its bit, so the bits are set again. */
void holds_adopt(struct hub *hub)
{
    struct shared_holds *shared = &hub->shm->holds;
    hub->holds = g_new0(struct holds, 1);
    hub->holds->by_subject = g_hash_table_new(NULL, NULL);
    uint32_t radios = 0;
    uint32_t place = 0;
    for (const struct hold *hold; (hold = hold_next(hub, &place));) {
        g_hash_table_insert(hub->holds->by_subject, key_of(hub, hold->kind, hold->subject), (gpointer)hold);
        if (hold->kind == HOLD_RADIO) {
            set_radio_bit(shared, hold->subject & DMR_ID_MAX, true);
            radios++;
        }
    }
    STORE_RELAXED(shared->radios, radios);
    holds_mark_sites(hub, hub->live);
}

void holds_free(struct holds *holds)
{
    g_hash_table_unref(holds->by_subject);
    g_free(holds);
}

json_t *hold_to_json(const struct hold *hold)
{
    bool is_radio = hold->kind == HOLD_RADIO;
    return json_pack("{ss so so so so so}", "kind", is_radio ? "radio" : "site", "radio",
                     json_id(is_radio ? (uint32_t)hold->subject : 0), "site", json_text(hold->site), "since",
                     json_date(hold->since), "until", json_date(hold->until), "reason",
                     json_text(hold->reason));
}

static void tell_operator(struct hub *hub, const struct hold *hold, bool held)
{
    g_autoptr(GString) line = g_string_new(NULL);
    const char *event;
    if (hold->kind == HOLD_RADIO) {
        event = held ? "radio_blocked" : "radio_unblocked";
        g_string_printf(line, "radio %" PRIu64 " is %s", hold->subject, held ? "blocked" : "unblocked");
    } else {
        event = held ? "site_disabled" : "site_enabled";
        g_string_printf(line, "site %s is %s", hold->site, held ? "disabled" : "enabled");
    }
    if (held && hold->until)
        g_string_append_printf(line, " for %s", duration_text(elapsed(hold->until, hub_today(hub))).text);
    if (held && *hold->reason)
        g_string_append_printf(line, ": %s", hold->reason);
    if (!held && hold->until && hold->until <= hub_today(hub))
        g_string_append(line, ", as its time is up");
    log_limited(hub, LEVEL_INFO, "%s", line->str);
    if (feed_is_followed(hub))
        feed_publish(hub, event, hold_to_json(hold));
}

static struct hold *free_entry(struct hub *hub)
{
    struct shared_holds *shared = &hub->shm->holds;
    uint32_t *place = &hub->holds->first_free;
    while (*place < HOLDS_MAX && shared->all[*place].kind != HOLD_NONE)
        ++*place;
    if (*place == HOLDS_MAX)
        return NULL;
    shared->used = MAX(shared->used, *place + 1);
    return &shared->all[*place];
}

bool hold_put(struct hub *hub, const struct hold *hold, bool announce)
{
    gpointer key = key_of(hub, hold->kind, hold->subject);
    struct hold *entry = g_hash_table_lookup(hub->holds->by_subject, key);
    if (entry) {
        *entry = *hold;
    } else {
        entry = free_entry(hub);
        if (!entry)
            return false;

        /* The kind is written last, so that a crash leaves no half a hold. */
        struct hold fresh = *hold;
        fresh.kind = HOLD_NONE;
        *entry = fresh;
        PUBLISH(entry->kind, hold->kind);
        g_hash_table_insert(hub->holds->by_subject, key, entry);
        apply(hub, entry, true);
    }
    if (hold->until)
        hub->holds->next_end = MIN(hub->holds->next_end, hold->until);
    hub->changes++;
    ANNOUNCE(hub, on_hold_change, entry);
    if (announce)
        tell_operator(hub, entry, true);
    return true;
}

bool hold_remove(struct hub *hub, enum hold_kind kind, uint64_t subject, bool announce)
{
    gpointer key = key_of(hub, kind, subject);
    struct hold *entry = g_hash_table_lookup(hub->holds->by_subject, key);
    if (!entry)
        return false;
    struct hold was = *entry;
    apply(hub, entry, false);
    PUBLISH(entry->kind, HOLD_NONE);
    g_hash_table_remove(hub->holds->by_subject, key);
    hub->holds->first_free = MIN(hub->holds->first_free, (uint32_t)(entry - hub->shm->holds.all));
    hub->changes++;
    ANNOUNCE(hub, on_hold_change, &was);
    if (announce)
        tell_operator(hub, &was, false);
    return true;
}

static void end_due_holds(struct hub *hub)
{
    uint64_t next_end = UINT64_MAX;
    unsigned ended = 0;
    uint32_t place = 0;
    for (const struct hold *hold; (hold = hold_next(hub, &place));) {
        if (!hold->until)
            continue;
        if (hold->until <= hub_today(hub) && ended++ < ENDED_IN_ONE_STEP)
            hold_remove(hub, hold->kind, hold->subject, !hub_is_standby(hub));
        else
            next_end = MIN(next_end, hold->until);
    }
    hub->holds->next_end = next_end;
}

static void place_some_endpoints(struct hub *hub)
{
    uint32_t *index = &hub->holds->next_index;
    uint32_t used = endpoint_indexes_used(hub);
    uint32_t end = MIN(used, *index + LOOKED_AT_IN_ONE_STEP);
    for (unsigned placed = 0; *index < end && placed < PLACED_IN_ONE_STEP; ++*index) {
        const struct site *site = endpoint_site(hub, *index);
        if (site && hub->live->disabled[site->number] != endpoint_is_disabled(hub, *index)) {
            endpoint_place(hub, *index);
            placed++;
        }
    }
    if (*index >= used)
        *index = 0;
}

bool holds_step(struct hub *hub)
{
    struct holds *holds = hub->holds;
    if (hub_today(hub) >= holds->next_end)
        end_due_holds(hub);
    if (holds->next_index)
        place_some_endpoints(hub);
    return holds->next_index || hub_today(hub) >= holds->next_end;
}

uint64_t holds_next_due(const struct hub *hub)
{
    return hub->now + MIN(elapsed(hub->holds->next_end, hub_today(hub)), HOUR);
}

void holds_follow_site(struct hub *hub, uint32_t index, const struct site *site)
{
    bool disabled = hub->live->disabled[site->number];
    if (disabled == endpoint_is_disabled(hub, index))
        return;
    STORE_RELAXED(hub->shm->endpoints[index].disabled, disabled);
    hub->holds->calls_are_stale = true;
    endpoint_tell_service_change(hub, index);
}

/* The workers keep only the low byte of the count, so it rises by one however much has changed. */
void holds_publish(struct hub *hub)
{
    if (!hub->holds->calls_are_stale)
        return;
    hub->holds->calls_are_stale = false;
    PUBLISH(hub->shm->holds.changes, hub->shm->holds.changes + 1);
}
