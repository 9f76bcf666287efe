/* Makes the record of a call from what the workers report of it. */
#pragma once

#include "control/core/module.h"
#include "store/call_record.h"

struct call_record record_make(const struct hub *hub, const struct call_report *report,
                               const struct call_facts *facts);

/* Each returns false if the slot is sending no call. */
bool report_of_active_call(const struct hub *hub, uint32_t slot, struct call_report *report);
bool record_of_active_call(const struct hub *hub, uint32_t slot, struct call_record *record);

/* Gives each call that is under way in turn. `cursor` starts at 0. */
bool record_next_active(const struct hub *hub, uint32_t *cursor, struct call_record *record);
json_t *record_to_json(const struct hub *hub, const struct call_record *record);

/* The names last only for this step of the loop. */
struct call_names call_names_in_force(const struct hub *hub);
