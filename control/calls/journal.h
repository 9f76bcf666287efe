/* What becomes of the workers' call reports: the recent calls, the totals, and events. */
#pragma once

#include "control/calls/record.h"

struct talkgroup_totals {
    uint32_t channel;
    uint64_t calls, packets, airtime, lost, reordered, blocked;
    uint32_t jitter, last_source;
    uint64_t last_call; /* the date */
};

enum { RECENT_CALLS = 1024, TALKGROUPS_COUNTED = 50000 };

struct journal {
    struct call_record recent[RECENT_CALLS]; /* a ring */
    uint64_t ended;
    struct fair_table *talkgroups;
    GHashTable *origins; /* of the calls under way, by slot */
};

struct journal *journal_new(void);
void journal_free(struct journal *journal);
void journal_on_call(struct hub *hub, const struct call_report *report);
void journal_on_emergency(struct hub *hub, const struct emergency_report *report);

/* Records the calls that are under way when the hub stops. */
void journal_close_calls(struct hub *hub);
