#include "control/calls/journal.h"

#include "control/calls/emergencies.h"
#include "control/calls/history.h"
#include "control/notices.h"

struct origin {
    uint64_t token;
    char site[NAME_BYTES];
};

struct journal *journal_new(void)
{
    struct journal *journal = g_new0(struct journal, 1);
    journal->talkgroups = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    journal->origins = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return journal;
}

void journal_free(struct journal *journal)
{
    g_hash_table_unref(journal->talkgroups);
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

static void add_to_talkgroup(struct hub *hub, const struct call_record *record)
{
    GHashTable *talkgroups = hub->journal->talkgroups;
    uint32_t channel = channel_of(record->network_slot, record->talkgroup);
    struct talkgroup_totals *totals = g_hash_table_lookup(talkgroups, hub_key(hub, channel));
    if (!totals && g_hash_table_size(talkgroups) >= TALKGROUPS_COUNTED)
        return;
    if (!totals) {
        totals = g_new(struct talkgroup_totals, 1);
        *totals = (struct talkgroup_totals){channel};
        g_hash_table_insert(talkgroups, hub_key(hub, channel), totals);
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

/* A call is recorded under the site where it began, which may have left the hub or the config by its end. */
static void keep_site(struct journal *journal, const struct call_report *report, struct call_record *record)
{
    gpointer slot = GUINT_TO_POINTER(report->slot);
    if (record->active) {
        struct origin origin = {report->call.token};
        g_strlcpy(origin.site, record->site, sizeof(origin.site));
        g_hash_table_insert(journal->origins, slot, g_memdup2(&origin, sizeof(origin)));
        return;
    }
    const struct origin *origin = g_hash_table_lookup(journal->origins, slot);
    if (!origin || !token_same_call(origin->token, report->call.token))
        return;
    if (*origin->site)
        g_strlcpy(record->site, origin->site, sizeof(record->site));
    g_hash_table_remove(journal->origins, slot);
}

void journal_on_call(struct hub *hub, const struct call_report *report)
{
    struct journal *journal = hub->journal;
    struct call_record record = record_make(hub, report);
    keep_site(journal, report, &record);
    hub->changes += report->radio_moved;
    if (hub->events.listen)
        event_emit(hub, record.active ? "call_start" : "call_end", record_to_json(hub, &record));
    /* At its end too, since a call that was joined late shows its LC only later. */
    if (record.emergency && refusal_believes_radio(record.refusal) && record.source &&
        (record.active || !emergency_find(hub, record.source))) {
        struct emergency emergency = {record.source, call_destination(&report->call), record.network_slot};
        g_strlcpy(emergency.site, record.site, sizeof(emergency.site));
        emergency_declare(hub, &emergency);
    }
    if (record.active)
        return;

    journal->recent[journal->ended++ % RECENT_CALLS] = record;
    if (report->tally.generation == hub->shm->repeaters[slot_repeater(report->slot)].generation)
        add_to_slot(&hub->shm->totals[report->slot], &record);
    if (record.talkgroup)
        add_to_talkgroup(hub, &record);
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
