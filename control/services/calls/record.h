/* One call, as the operator sees it. A record stands alone: it still reads after a reload or a repeater's
 * going. */
#pragma once

#include "control/core/module.h"
#include "wire/data/alias.h"

struct call_record {
    uint64_t started; /* the date */
    uint64_t duration;
    uint32_t source, destination; /* as the sender had them */
    uint32_t talkgroup;           /* on the network's side of any map; 0 if it went to none */
    uint8_t slot, network_slot;
    uint8_t type, route, refusal, ending;
    bool data, emergency, active;
    uint32_t address, repeater_id;
    uint32_t packets, listeners, blocked;
    struct quality quality;
    char site[CONFIG_NAME_MAX + 1]; /* empty if there is none, as for the parrot */
    uint8_t unheard;
    int16_t signal;               /* the mean, in tenths of a dBm; 0 if it was not read */
    char alias[ALIAS_TEXT_BYTES]; /* UTF-8; empty if the call had none */
};

struct call_record record_make(const struct hub *hub, const struct call_report *report,
                               const struct call_facts *facts);

/* Each returns false if the slot is sending no call. */
bool report_of_active_call(const struct hub *hub, uint32_t slot, struct call_report *report);
bool record_of_active_call(const struct hub *hub, uint32_t slot, struct call_record *record);

/* Gives each call that is under way in turn. `cursor` starts at 0. */
bool record_next_active(const struct hub *hub, uint32_t *cursor, struct call_record *record);
json_t *record_to_json(const struct hub *hub, const struct call_record *record);
/* Zero, or empty, means any. */
struct call_filter {
    uint64_t since, until; /* dates of the start; `until` is left out */
    uint32_t radio;        /* the caller, or the called of a private call */
    uint32_t talkgroup;    /* on either side of a map */
    char site[CONFIG_NAME_MAX + 1];
    bool refused; /* only the refused and the unheard, instead of all but the refused */
};

bool record_matches(const struct call_record *record, const struct call_filter *filter);
