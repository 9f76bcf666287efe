#include "store/call_record.h"

#include "api/values.h"
#include "config/names.h"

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

json_t *record_to_named_json(const struct call_record *record, const struct names *radios,
                             const struct names *talkgroups)
{
    const struct names *called = record->type == CALL_PRIVATE ? radios : talkgroups;
    const struct json_member members[] = {
        {"started", json_date(record->started)},
        {"source", json_integer(record->source)},
        {"source_name", json_text(names_find(radios, record->source))},
        {"destination", json_integer(record->destination)},
        {"destination_name",
         json_text(names_find(called, record->talkgroup ? record->talkgroup : record->destination))},
        {"slot", json_integer(record->slot + 1)},
        {"type", json_text(call_type_name(record->type))},
        {"kind", json_text(record->data ? "data" : "voice")},
        {"emergency", json_boolean(record->emergency)},
        {"active", json_boolean(record->active)},
        {"duration_s", json_seconds(record->duration)},
        {"site", json_text(record->site)},
        {"address", json_address(record->address)},
        {"repeater_id", json_id(record->repeater_id)},
        {"network_slot", json_id(record->talkgroup ? record->network_slot + 1U : 0)},
        {"network_talkgroup", json_id(record->talkgroup)},
        {"route", json_text(route_name(record->route))},
        {"refused", json_text(refusal_name(record->refusal))},
        {"ended_by", json_text(record->active ? NULL : ending_name(record->ending))},
        {"packets", json_integer(record->packets)},
        {"listeners", json_integer(record->listeners)},
        {"blocked", json_integer(record->blocked)},
        {"lost", json_integer(record->quality.lost)},
        {"reordered", json_integer(record->quality.reordered)},
        {"jitter_ms", json_milliseconds(record->quality.jitter)},
        {"unheard", json_text(unheard_name(record->unheard))},
        {"rssi_dbm", record->signal ? json_rounded(record->signal / 10.0, 10) : json_null()},
        {"talker_alias", json_text(record->alias)},
        {"ber_pct", record->has_bit_errors ? json_rounded(record->bit_errors / 100.0, 100) : json_null()},
    };
    return json_of_members(members, COUNT_OF(members));
}
