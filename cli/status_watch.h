/* `status --hold`: a health check that keeps watch, since keepalived runs one only once a second. */
#pragma once

#include "api/client.h"

/*
 * Watches the hub for `duration`, and returns its last status. It returns sooner once the flag `field` of the
 * status has been off for `grace`, and with NULL as soon as the hub is gone.
 */
json_t *status_watch(const char *run_dir, const char *field, uint64_t duration, uint64_t grace,
                     struct error *error);
