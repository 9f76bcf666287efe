/*
 * One call, as the operator sees it. A record stands alone: it still reads after a reload or a repeater's
 * going.
 */
#pragma once

#include "base/json.h"
#include "config/config.h"
#include "config/names/names.h"
#include "shm/call.h"
#include "wire/data/alias.h"
#include "wire/quality.h"

struct call_record {
    uint64_t started; /* This is a date. */
    uint64_t duration;
    uint32_t source, destination; /* These are as the sender had them. */
    uint32_t talkgroup;           /* It is on the network's side of any map, or 0 if there was none. */
    uint8_t slot, network_slot;
    uint8_t type, route, refusal, ending;
    bool data, emergency, active;
    uint32_t address, repeater_id;
    uint32_t packets, listeners, blocked;
    struct quality quality;
    char site[CONFIG_NAME_MAX + 1]; /* It is empty if there is no site, as for the parrot. */
    uint8_t unheard;
    int16_t signal; /* The mean is in tenths of a dBm, or 0 if it was not read. */
    bool has_bit_errors;
    uint16_t bit_errors;          /* The share of wrong bits is in hundredths of a per cent. */
    char alias[ALIAS_TEXT_BYTES]; /* It is UTF-8, and empty if the call had no alias. */
};

// clang-format off
#define CALL_FIELDS(X) \
    X(started) X(source) X(source_name) X(destination) X(destination_name) X(slot) \
    X(type) X(kind) X(emergency) X(active) X(duration_s) X(site) \
    X(address) X(repeater_id) X(network_slot) X(network_talkgroup) X(route) X(refused) \
    X(ended_by) X(packets) X(listeners) X(blocked) X(lost) X(reordered) \
    X(jitter_ms) X(unheard) X(rssi_dbm) X(talker_alias) X(ber_pct)
// clang-format on

enum call_field {
#define X(name) CALL_FIELD_##name,
    CALL_FIELDS(X)
#undef X
};

/* NULL follows the last. */
extern const char *const call_field_names[];

/* Either list may be NULL. */
struct call_names {
    const struct names *radios, *talkgroups;
};

json_t *record_field(const struct call_record *record, struct call_names names, enum call_field field);
json_t *record_to_named_json(const struct call_record *record, struct call_names names);

/* A field that is zero or empty lets any call through. */
struct call_filter {
    uint64_t since, until; /* A call starts at `since` or later, and before `until`. */
    uint32_t radio;        /* It is the caller, or the called radio of a private call. */
    uint32_t talkgroup;    /* It may be on either side of a map. */
    char site[CONFIG_NAME_MAX + 1];
    bool refused; /* It asks for the refused and the unheard, instead of all but the refused. */
};

bool record_matches(const struct call_record *record, const struct call_filter *filter);
