/* What a reload changes, and whom it drops. */
#pragma once

#include "control/core/hub.h"

/* Notes who is connected now. The array is for reload_report(), and points into the config in force. */
GArray *connected_now(const struct hub *hub);

/* Makes the answer that docs/changes.md describes. It may take seconds, so it is for a thread. */
json_t *reload_report(const struct config *current, const struct config *next, const GArray *connected);

/* Puts the report's sums and warnings in the log. */
void log_report(const json_t *report, const char *path);
