#include "control/calls/journal.h"

#include "base/fair_table.h"
#include "control/calls/emergencies.h"
#include "control/calls/history.h"
#include "control/data/monitor.h"
#include "control/notices.h"

/* What was known of a call when it began. Its repeater may have left the hub or the config by its end. */
struct origin {
    uint64_t token;
    uint32_t address, repeater_id;
    char site[NAME_BYTES];
};

struct journal *journal_new(void)
{
    struct journal *journal = g_new0(struct journal, 1);
    journal->talkgroups = fair_table_new(TALKGROUPS_COUNTED, TALKGROUPS_COUNTED, g_free);
    journal->origins = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return journal;
}

void journal_free(struct journal *journal)
{
    fair_table_free(journal->talkgroups);
    g_hash_table_unref(journal->origins);
    g_free(journal);
}

static void add_to_slot(struct slot_totals *totals, const struct call_record *record)
{
    totals->calls += !record->refusal;
    totals->refused += record->refusal != 0;
    totals->packets += record->packets;
    totals->airtime += (uint32_t)((record->duration + SECOND / 20) / (SECOND / 10));
    totals->lost += record->quality.lost;
    totals->reordered += record->quality.reordered;
    totals->jitter = record->data ? totals->jitter : record->quality.jitter;
}

/* A talkgroup counts towards the share of whoever called it first. */
static void add_to_talkgroup(struct hub *hub, uint32_t slot, const struct call_record *record)
{
    struct fair_table *talkgroups = hub->journal->talkgroups;
    uint32_t channel = channel_of(record->network_slot, record->talkgroup);
    struct talkgroup_totals *totals = fair_table_find(talkgroups, hub_key(hub, channel));
    if (totals) {
        fair_table_renew(talkgroups, hub_key(hub, channel));
    } else {
        totals = g_new(struct talkgroup_totals, 1);
        *totals = (struct talkgroup_totals){channel};
        fair_table_add(talkgroups, hub_key(hub, channel), monitor_holder(hub, slot), totals);
    }
    totals->calls++;
    totals->packets += record->packets;
    totals->airtime += record->duration;
    totals->lost += record->quality.lost;
    totals->reordered += record->quality.reordered;
    totals->blocked += record->blocked;
    totals->jitter = record->data ? totals->jitter : record->quality.jitter;
    totals->last_source = record->source;
    totals->last_call = record->started;
}

static struct origin *origin_of(const struct journal *journal, uint64_t token)
{
    struct origin *origin = g_hash_table_lookup(journal->origins, GUINT_TO_POINTER(token_source(token)));
    return origin && token_same_call(origin->token, token) ? origin : NULL;
}

/* A slot reports the end of one call before the start of its next, so it has one origin at a time. */
static void keep_origin(struct journal *journal, uint64_t token, const struct call_record *record)
{
    struct origin origin = {token, record->address, record->repeater_id};
    g_strlcpy(origin.site, record->site, sizeof(origin.site));
    g_hash_table_insert(journal->origins, GUINT_TO_POINTER(token_source(token)),
                        g_memdup2(&origin, sizeof(origin)));
}

static void take_origin(struct journal *journal, uint64_t token, struct call_record *record)
{
    const struct origin *origin = origin_of(journal, token);
    if (!origin)
        return;
    if (*origin->site)
        g_strlcpy(record->site, origin->site, sizeof(record->site));
    if (!record->address) {
        record->address = origin->address;
        record->repeater_id = origin->repeater_id;
    }
    g_hash_table_remove(journal->origins, GUINT_TO_POINTER(token_source(token)));
}

static uint32_t *declared_at(const struct hub *hub, uint32_t slot)
{
    return &hub->shm->endpoints[slot_endpoint(slot)].declared_radio[slot_number(slot)];
}

void journal_on_emergency(struct hub *hub, const struct emergency_report *report)
{
    struct emergency emergency = {report->radio, report->destination, report->network_slot, report->alarm};
    const struct session *session = &hub->shm->sessions[report->repeater];
    uint32_t address = report->repeater ? session->address : report->address;
    const struct site *site = address ? config_site_at(hub->config, address) : NULL;
    /* A repeater that is not admitted has no site of its own, but its address still says where it is. */
    if (report->repeater && *session->site)
        g_strlcpy(emergency.site, session->site, sizeof(emergency.site));
    else if (site)
        g_strlcpy(emergency.site, site->name, sizeof(emergency.site));
    if (report->drop != DROP_NONE)
        g_strlcpy(emergency.refused, drop_names[report->drop].name, sizeof(emergency.refused));
    emergency_declare(hub, &emergency);
    if (report->token)
        *declared_at(hub, token_source(report->token)) = report->radio;
}

/* The worker's own report of the emergency was lost with a control that died as it read it. */
static void declare_at_end(struct hub *hub, const struct call_report *report,
                           const struct call_record *record)
{
    uint32_t *declared = declared_at(hub, report->slot);
    bool was_declared = *declared == record->source;
    bool goes_on = record->ending == ENDING_REROUTED || record->ending == ENDING_TOO_LONG ||
                   record->ending == ENDING_DROPPED;
    if (!goes_on)
        *declared = 0;
    if (!record->emergency || was_declared || record->refusal == REFUSAL_ECHO ||
        emergency_find(hub, record->source))
        return;
    struct emergency emergency = {record->source, call_destination(&report->call), record->network_slot,
                                  record->data};
    g_strlcpy(emergency.site, record->site, sizeof(emergency.site));
    if (record->refusal)
        g_strlcpy(emergency.refused, refusal_name(record->refusal), sizeof(emergency.refused));
    emergency_declare(hub, &emergency);
}

void journal_on_call(struct hub *hub, const struct call_report *report)
{
    struct journal *journal = hub->journal;
    struct call_record record = record_make(hub, report);
    if (record.active) {
        keep_origin(journal, report->call.token, &record);
    } else {
        take_origin(journal, report->call.token, &record);
        declare_at_end(hub, report, &record);
    }
    hub->changes += report->radio_moved;
    if (hub->events.listen)
        event_emit(hub, record.active ? "call_start" : "call_end", record_to_json(hub, &record));
    if (record.active)
        return;

    journal->recent[journal->ended++ % RECENT_CALLS] = record;
    if (report->tally.generation == hub->shm->endpoints[slot_endpoint(report->slot)].generation)
        add_to_slot(&hub->shm->totals[report->slot], &record);
    if (record.talkgroup)
        add_to_talkgroup(hub, report->slot, &record);
    if (hub->history)
        history_add(hub->history, &record);
}

void journal_close_calls(struct hub *hub)
{
    struct call_record record;
    for (uint32_t place = 0; record_next_active(hub, &place, &record);) {
        record.ending = ENDING_HUB_STOPPED;
        history_add(hub->history, &record);
    }
}
