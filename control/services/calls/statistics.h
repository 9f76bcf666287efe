/* What becomes of the workers' call reports: the recent calls, the totals, and events. */
#pragma once

#include "control/services/calls/record.h"

struct talkgroup_totals {
    uint32_t channel;
    uint64_t calls, packets, airtime, lost, reordered, blocked;
    uint32_t jitter, last_source;
    uint64_t last_call; /* This is a date. */
};

enum { RECENT_CALLS = 1024, TALKGROUPS_COUNTED = 50000 };

extern const struct module call_statistics_module;

/* How many calls have ended since control started. */
uint64_t calls_ended(const struct hub *hub);

/* The record of one of the last RECENT_CALLS calls that ended. The first of all has the number 0. */
const struct call_record *calls_recent(const struct hub *hub, uint64_t number);

/* Returns NULL after the last. A talkgroup keeps its place for as long as it is counted. */
const struct talkgroup_totals *talkgroup_totals_at(const struct hub *hub, uint32_t place);
