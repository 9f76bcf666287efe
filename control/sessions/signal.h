/* The signal strength of calls, which is read over RDAC while they run. */
#pragma once

#include "control/hub.h"

/*
 * The mean of the readings that were taken during a call. False if there were none. It holds while the call
 * runs, and while its end report is being handled.
 */
bool signal_of_call(const struct hub *hub, uint64_t token, float *dbm);

struct signals *signals_new(void);
void signals_free(struct signals *signals);
void signals_tick(struct hub *hub);

/* An end report makes it forget the call, so this comes after all who use signal_of_call(). */
void signal_on_call(struct hub *hub, const struct call_report *report);

/* The repeater says over RDAC that a call has begun or ended. The call may be one that it keeps to itself. */
void signal_on_call_state(struct hub *hub, uint32_t index, bool in_call);

/* The session's facts have a new reading. */
void signal_on_reading(struct hub *hub, uint32_t index);
