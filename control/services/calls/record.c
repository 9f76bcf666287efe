#include "control/services/calls/record.h"

#include <math.h>

#include "control/core/endpoints.h"
#include "control/services/names/lists.h"

static enum unheard why_unheard(const struct hub *hub, const struct call_report *report)
{
    struct route route = report->call.route;
    if (route.kind == ROUTE_PARROT || route.kind == ROUTE_UNLINK || route.kind == ROUTE_MESH)
        return UNHEARD_NONE;
    if (report->tally.blocked)
        return UNHEARD_LISTENERS_BUSY;
    if (route.kind == ROUTE_SEARCH)
        return UNHEARD_RADIO_UNKNOWN;
    if (route.kind == ROUTE_PINNED_SITE ||
        (route_has_one_listener(route) && !shm_handle_is_current(hub_shm(hub), route.listener)))
        return UNHEARD_SITE_DOWN;
    return UNHEARD_NO_LISTENERS;
}

static void add_reception(struct call_record *record, const struct reception *reception)
{
    if (reception->signals)
        record->signal =
            (int16_t)lround(-10.0 * MIN(reception->signal_sum / (double)reception->signals, UINT8_MAX));
    record->has_bit_errors = reception->bits != 0;
    if (reception->bits)
        record->bit_errors =
            (uint16_t)lround(10000.0 * MIN(reception->errors, reception->bits) / reception->bits);
}

struct call_record record_make(const struct hub *hub, const struct call_report *report,
                               const struct call_facts *facts)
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
        .type = call_type_of(&call->lc),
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
    /* The registration of an endpoint that has just gone is still there, unless a newcomer has its index. */
    uint32_t index = slot_endpoint(report->slot);
    const struct registration *sender = endpoint_registration(hub, index);
    if (report->tally.generation == endpoint_generation(hub, index) || sender->kind == ENDPOINT_FREE) {
        record.address = sender->peer.address;
        record.repeater_id = sender->id;
        g_strlcpy(record.site, sender->site, sizeof(record.site));
    }

    add_reception(&record, &report->reception);
    if (facts->has_signal)
        record.signal = (int16_t)lroundf(10 * facts->signal_dbm);
    if (facts->alias)
        g_strlcpy(record.alias, facts->alias, sizeof(record.alias));
    if (!record.active && !record.refusal && !record.listeners)
        record.unheard = why_unheard(hub, report);
    return record;
}

bool report_of_active_call(const struct hub *hub, uint32_t slot, struct call_report *report)
{
    const struct slot_in *in = &hub_shm(hub)->in[slot];
    union call call;
    if (!call_load(&in->call, &call) || call.terminator_only || call.route.kind == ROUTE_PENDING)
        return false;
    *report = (struct call_report){MESSAGE_CALL_START, .slot = slot, .call = call};
    report->last_packet = LOAD_RELAXED(in->last_packet);
    report->reception = reception_load(&hub_shm(hub)->history[slot].reception);
    return tally_load(in, call.token, &report->tally);
}

bool record_of_active_call(const struct hub *hub, uint32_t slot, struct call_record *record)
{
    struct call_report report;
    if (!report_of_active_call(hub, slot, &report))
        return false;
    struct call_facts facts = hub_call_facts(hub, report.call.token);
    *record = record_make(hub, &report, &facts);
    return true;
}

/* Free indexes count too, since the call of a repeater that has just gone is open until a worker notices. */
bool record_next_active(const struct hub *hub, uint32_t *cursor, struct call_record *record)
{
    while (*cursor / 2 < shm_endpoints_used(hub_shm(hub))) {
        uint32_t place = (*cursor)++;
        if (record_of_active_call(hub, slot_id(place / 2, place % 2), record))
            return true;
    }
    return false;
}

json_t *record_to_json(const struct hub *hub, const struct call_record *record)
{
    return record_to_named_json(record, call_names_in_force(hub));
}

struct call_names call_names_in_force(const struct hub *hub)
{
    return (struct call_names){names_in_force(hub, NAMES_RADIOS), names_in_force(hub, NAMES_TALKGROUPS)};
}
