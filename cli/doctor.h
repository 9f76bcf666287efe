/* What the parts of `mschub doctor` share. */
#pragma once

#include "cli/cli.h"

enum result { RESULT_OK, RESULT_WARN, RESULT_FAIL };

struct doctor {
    const struct config *config;
    const char *config_path;
    struct setup setup;
    json_t *findings;
};

/* Adds one line to the report. */
void doctor_find(struct doctor *doctor, const char *check, enum result result, const char *format, ...)
    PRINTF_LIKE(4);

/* Tries run_dir, state_dir and the lists of names as the hub would use them, and leaves nothing behind. */
void doctor_try_files(struct doctor *doctor);

/* Whether some hub holds state_dir. */
bool doctor_state_is_locked(const struct doctor *doctor);

/* Says for each site which way its answers would leave. */
void doctor_look_at_routes(struct doctor *doctor);

/*
 * Starts a hub that hears nobody, waits up to `link_time` for it to be healthy, and stops it. Adds a finding
 * for each error that it logs. Returns its status, or NULL if it did not start.
 */
json_t *doctor_try_hub(struct doctor *doctor, uint64_t link_time);

/*
 * Has the whole examination done under the restrictions of the systemd unit. Returns false if no unit runs
 * this config.
 */
bool doctor_examine_in_unit(struct doctor *doctor);
