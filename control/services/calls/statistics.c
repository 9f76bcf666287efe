#include "control/services/calls/statistics.h"

#include "base/fair_table.h"
#include "control/core/endpoints.h"
#include "control/core/feed.h"
#include "control/services/calls/writer.h"
#include "control/services/emergencies/emergencies.h"

/* What was known of a call when it began. Its repeater may have left the hub or the config by its end. */
struct origin {
    uint64_t token;
    uint32_t address, repeater_id;
    char site[NAME_BYTES];
};

struct statistics {
    struct hub *hub;
    struct call_record recent[RECENT_CALLS]; /* This is a ring. */
    uint64_t ended;
    struct talkgroup_totals
        totals[TALKGROUPS_COUNTED]; /* These never move, so a list can walk them in slices. */
    uint32_t totals_used;
    struct fair_table *talkgroups; /* It finds a channel's totals, and chooses those that give way. */
    GHashTable *origins;           /* It has the origin of each call under way, by slot. */
};

/* The place of totals that give way is used again at once. */
static void leave_in_place(UNUSED void *totals)
{
}

static void *start(struct hub *hub)
{
    struct statistics *statistics = g_new0(struct statistics, 1);
    statistics->hub = hub;
    statistics->talkgroups = fair_table_new(TALKGROUPS_COUNTED, TALKGROUPS_COUNTED, leave_in_place);
    statistics->origins = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return statistics;
}

static void stop(void *state)
{
    struct statistics *statistics = state;
    fair_table_free(statistics->talkgroups);
    g_hash_table_unref(statistics->origins);
    g_free(statistics);
}

static void add_to_slot(struct slot_totals *totals, const struct call_record *record)
{
    if (record->refusal)
        totals->refused++;
    else
        totals->calls++;
    totals->packets += record->packets;
    totals->airtime += (uint32_t)((record->duration + SECOND / 20) / (SECOND / 10));
    totals->lost += record->quality.lost;
    totals->reordered += record->quality.reordered;
    if (!record->data)
        totals->jitter = record->quality.jitter;
}

/* A talkgroup counts towards the share of whoever called it first. */
static void add_to_talkgroup(struct statistics *statistics, uint32_t slot, const struct call_record *record)
{
    const struct hub *hub = statistics->hub;
    struct fair_table *talkgroups = statistics->talkgroups;
    uint32_t channel = channel_of(record->network_slot, record->talkgroup);
    struct talkgroup_totals *totals = fair_table_find(talkgroups, hub_key(hub, channel));
    if (totals) {
        fair_table_renew(talkgroups, hub_key(hub, channel));
    } else {
        gpointer share = endpoint_share(hub, slot_endpoint(slot));
        totals = fair_table_next_to_go(talkgroups, share);
        if (!totals)
            totals = &statistics->totals[statistics->totals_used++];
        fair_table_add(talkgroups, hub_key(hub, channel), share, totals);
        *totals = (struct talkgroup_totals){channel};
    }
    totals->calls++;
    totals->packets += record->packets;
    totals->airtime += record->duration;
    totals->lost += record->quality.lost;
    totals->reordered += record->quality.reordered;
    totals->blocked += record->blocked;
    if (!record->data)
        totals->jitter = record->quality.jitter;
    totals->last_source = record->source;
    totals->last_call = record->started;
}

static struct origin *origin_of(const struct statistics *statistics, uint64_t token)
{
    struct origin *origin = g_hash_table_lookup(statistics->origins, GUINT_TO_POINTER(token_source(token)));
    return origin && token_same_call(origin->token, token) ? origin : NULL;
}

/* A slot reports the end of one call before the start of its next, so it has one origin at a time. */
static void keep_origin(struct statistics *statistics, uint64_t token, const struct call_record *record)
{
    struct origin origin = {token, record->address, record->repeater_id};
    g_strlcpy(origin.site, record->site, sizeof(origin.site));
    g_hash_table_insert(statistics->origins, GUINT_TO_POINTER(token_source(token)),
                        g_memdup2(&origin, sizeof(origin)));
}

static void take_origin(struct statistics *statistics, uint64_t token, struct call_record *record)
{
    const struct origin *origin = origin_of(statistics, token);
    if (!origin)
        return;
    if (*origin->site)
        g_strlcpy(record->site, origin->site, sizeof(record->site));
    if (!record->address) {
        record->address = origin->address;
        record->repeater_id = origin->repeater_id;
    }
    g_hash_table_remove(statistics->origins, GUINT_TO_POINTER(token_source(token)));
}

/* The worker's own report of the emergency was lost with a control that died as it read it. */
static void declare_at_end(struct hub *hub, const struct call_report *report,
                           const struct call_record *record)
{
    uint32_t *declared = emergency_declared_at(hub, report->slot);
    bool was_declared = *declared == record->source;
    bool goes_on = record->ending == ENDING_REROUTED || record->ending == ENDING_TOO_LONG ||
                   record->ending == ENDING_DROPPED;
    if (!goes_on)
        *declared = 0;
    if (!record->emergency || was_declared || record->refusal == REFUSAL_ECHO ||
        emergency_find(hub_shm(hub)->emergencies, record->source))
        return;
    struct emergency emergency = {record->source, call_destination(&report->call), record->network_slot,
                                  record->data};
    g_strlcpy(emergency.site, record->site, sizeof(emergency.site));
    if (record->refusal)
        g_strlcpy(emergency.refused, refusal_name(record->refusal), sizeof(emergency.refused));
    emergency_declare(hub, &emergency);
}

static void on_call(void *state, const struct call_report *report, const struct call_facts *facts)
{
    struct statistics *statistics = state;
    struct hub *hub = statistics->hub;
    struct call_record record = record_make(hub, report, facts);
    if (record.active) {
        keep_origin(statistics, report->call.token, &record);
    } else {
        take_origin(statistics, report->call.token, &record);
        declare_at_end(hub, report, &record);
    }
    if (feed_is_followed(hub))
        feed_publish(hub, record.active ? "call_start" : "call_end", record_to_json(hub, &record));
    if (record.active)
        return;

    statistics->recent[statistics->ended++ % RECENT_CALLS] = record;
    if (report->tally.generation == endpoint_generation(hub, slot_endpoint(report->slot)))
        add_to_slot(&hub_shm(hub)->totals[report->slot], &record);
    if (record.talkgroup)
        add_to_talkgroup(statistics, report->slot, &record);
    writer_add(hub, &record);
}

const struct module call_statistics_module = {.start = start, .stop = stop, .on_call = on_call};

static const struct statistics *statistics_of(const struct hub *hub)
{
    return hub_module_state(hub, &call_statistics_module);
}

uint64_t calls_ended(const struct hub *hub)
{
    return statistics_of(hub)->ended;
}

const struct call_record *calls_recent(const struct hub *hub, uint64_t number)
{
    return &statistics_of(hub)->recent[number % RECENT_CALLS];
}

const struct talkgroup_totals *talkgroup_totals_at(const struct hub *hub, uint32_t place)
{
    const struct statistics *statistics = statistics_of(hub);
    if (place >= statistics->totals_used)
        return NULL;
    return &statistics->totals[place];
}
