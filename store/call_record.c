#include "store/call_record.h"

#include "api/values.h"
#include "config/names/names.h"

static bool involves_radio(const struct call_record *record, uint32_t radio)
{
    return record->source == radio || (record->type == CALL_PRIVATE && record->destination == radio);
}

static bool involves_talkgroup(const struct call_record *record, uint32_t talkgroup)
{
    return record->type != CALL_PRIVATE &&
           (record->destination == talkgroup || record->talkgroup == talkgroup);
}

bool record_matches(const struct call_record *record, const struct call_filter *filter)
{
    if (filter->refused && !record->refusal && !record->unheard)
        return false;
    if (!filter->refused && record->refusal)
        return false;
    if (record->started < filter->since || (filter->until && record->started >= filter->until))
        return false;
    if (filter->radio && !involves_radio(record, filter->radio))
        return false;
    if (filter->talkgroup && !involves_talkgroup(record, filter->talkgroup))
        return false;
    return !*filter->site || !g_ascii_strcasecmp(record->site, filter->site);
}

#define X(name) #name,
const char *const call_field_names[] = {CALL_FIELDS(X) NULL};
#undef X

static const char *called_name(const struct call_record *record, struct call_names names)
{
    const struct names *called = record->type == CALL_PRIVATE ? names.radios : names.talkgroups;
    return names_find(called, record->talkgroup ? record->talkgroup : record->destination);
}

json_t *record_field(const struct call_record *record, struct call_names names, enum call_field field)
{
    switch (field) {
    case CALL_FIELD_started:
        return json_date(record->started);
    case CALL_FIELD_source:
        return json_integer(record->source);
    case CALL_FIELD_source_name:
        return json_text(names_find(names.radios, record->source));
    case CALL_FIELD_destination:
        return json_integer(record->destination);
    case CALL_FIELD_destination_name:
        return json_text(called_name(record, names));
    case CALL_FIELD_slot:
        return json_integer(record->slot + 1);
    case CALL_FIELD_type:
        return json_text(call_type_name(record->type));
    case CALL_FIELD_kind:
        return json_text(record->data ? "data" : "voice");
    case CALL_FIELD_emergency:
        return json_boolean(record->emergency);
    case CALL_FIELD_active:
        return json_boolean(record->active);
    case CALL_FIELD_duration_s:
        return json_seconds(record->duration);
    case CALL_FIELD_site:
        return json_text(record->site);
    case CALL_FIELD_address:
        return json_address(record->address);
    case CALL_FIELD_repeater_id:
        return json_id(record->repeater_id);
    case CALL_FIELD_network_slot:
        return json_id(record->talkgroup ? record->network_slot + 1U : 0);
    case CALL_FIELD_network_talkgroup:
        return json_id(record->talkgroup);
    case CALL_FIELD_route:
        return json_text(route_name(record->route));
    case CALL_FIELD_refused:
        return json_text(refusal_name(record->refusal));
    case CALL_FIELD_ended_by:
        return json_text(record->active ? NULL : ending_name(record->ending));
    case CALL_FIELD_packets:
        return json_integer(record->packets);
    case CALL_FIELD_listeners:
        return json_integer(record->listeners);
    case CALL_FIELD_blocked:
        return json_integer(record->blocked);
    case CALL_FIELD_lost:
        return json_integer(record->quality.lost);
    case CALL_FIELD_reordered:
        return json_integer(record->quality.reordered);
    case CALL_FIELD_jitter_ms:
        return json_milliseconds(record->quality.jitter);
    case CALL_FIELD_unheard:
        return json_text(unheard_name(record->unheard));
    case CALL_FIELD_rssi_dbm:
        return record->signal ? json_rounded(record->signal / 10.0, 10) : json_null();
    case CALL_FIELD_talker_alias:
        return json_text(record->alias);
    case CALL_FIELD_ber_pct:
        return record->has_bit_errors ? json_rounded(record->bit_errors / 100.0, 100) : json_null();
    }
    return json_null();
}

json_t *record_to_named_json(const struct call_record *record, struct call_names names)
{
    json_t *row = json_object();
    for (enum call_field field = 0; call_field_names[field]; field++)
        json_object_set_new_nocheck(row, call_field_names[field], record_field(record, names, field));
    return row;
}
