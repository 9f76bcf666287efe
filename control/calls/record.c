#include "control/calls/record.h"

#include "control/api/values.h"

struct call_record record_make(const struct hub *hub, const struct call_report *report)
{
    const union call *call = &report->call;
    uint32_t destination = lc_destination(&call->lc);
    struct call_record record = {
        .started = hub_date(hub, report->tally.started),
        .duration = elapsed(report->last_packet, report->tally.started),
        .source = lc_source(&call->lc),
        .destination = destination,
        .talkgroup = route_is_talkgroup(call->route) ? call_destination(call) : 0,
        .slot = (uint8_t)slot_number(report->slot),
        .network_slot = call->route.slot & 1,
        .type = destination >= DMR_ALL_CALL ? CALL_ALL : lc_is_group(&call->lc) ? CALL_GROUP : CALL_PRIVATE,
        .route = call->route.kind,
        .refusal = call->route.refusal,
        .ending = report->ending,
        .data = call_is_data(call),
        .emergency = token_rank(call->token) == RANK_EMERGENCY,
        .active = report->type == MESSAGE_CALL_START,
        .packets = report->tally.packets,
        .listeners = report->tally.listeners,
        .blocked = report->tally.blocked,
        .quality = report->tally.quality,
    };
    /* The session of a repeater that has just gone is still there to read, but its site is not. */
    uint32_t index = slot_repeater(report->slot);
    const struct session *session = &hub->shm->sessions[index];
    const struct site *site = hub->peers[index].site;
    bool id_matters;
    if (session->kind == SESSION_FREE && session->address)
        site = config_match(hub->config, session->address, session->facts.id, &id_matters);
    record.address = session->address;
    record.repeater_id = session->facts.id;
    g_strlcpy(record.site, site ? site->name : "", sizeof(record.site));
    return record;
}

bool record_of_slot(const struct hub *hub, uint32_t slot, struct call_record *record)
{
    const struct slot_in *in = &hub->shm->in[slot];
    struct call_report report = {MESSAGE_CALL_START, .slot = slot};
    if (!call_load(&in->call, &report.call) || report.call.lone)
        return false;
    report.tally = in->tally;
    report.last_packet = PEEK(in->last_packet);
    *record = record_make(hub, &report);
    return true;
}

json_t *record_to_json(const struct call_record *record)
{
    static const char *const types[] = {"group", "private", "all"};
    return json_pack("{so sI sI si ss ss sb sb so ss? so so so so ss? ss? ss? sI sI sI si si so}",
                     "started", json_date(record->started),
                     "source", (json_int_t)record->source,
                     "destination", (json_int_t)record->destination,
                     "slot", record->slot + 1,
                     "type", types[record->type % COUNT_OF(types)],
                     "kind", record->data ? "data" : "voice",
                     "emergency", record->emergency,
                     "active", record->active,
                     "duration_s", json_seconds(record->duration),
                     "site", *record->site ? record->site : NULL,
                     "address", json_address(record->address),
                     "repeater_id", json_id(record->repeater_id),
                     "network_slot", record->talkgroup ? json_integer(record->network_slot + 1) : json_null(),
                     "network_talkgroup", json_id(record->talkgroup),
                     "route", route_name(record->route),
                     "refused", refusal_name(record->refusal),
                     "ended_by", record->active ? NULL : ending_name(record->ending),
                     "packets", (json_int_t)record->packets,
                     "listeners", (json_int_t)record->listeners,
                     "blocked", (json_int_t)record->blocked,
                     "lost", record->quality.lost,
                     "reordered", record->quality.reordered,
                     "jitter_ms", json_milliseconds(record->quality.jitter));
}
