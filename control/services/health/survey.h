/*
 * One look at every section of the config, in small steps. The health service, `sites` and the metrics each
 * make their own, so they judge alike and none is behind. A survey must be freed when the config changes.
 */
#pragma once

#include "control/services/health/health.h"

struct site_verdict {
    const struct site *site;
    enum site_state state;
    const char *why;     /* It lasts as long as the survey. A section that is up may have one too. */
    bool why_is_passing; /* It is only a stage of connecting. */
    uint64_t down_since; /* This date is 0 unless the section is down, and has been up before. */
    uint32_t repeaters;
    float loss_pct, jitter_ms, rssi_dbm; /* Each is NAN if there was no voice lately. */
    struct site_readings readings;
    uint32_t keepalives, keepalives_missed; /* These are since the last survey with the same `counts`. */
};

/* What a survey last saw of an endpoint's keep-alives. */
struct keepalive_counts {
    uint32_t generation, came, missed;
    bool known;
};

/* `counts` is NULL, or has a place for each endpoint index. */
struct survey *survey_new(const struct hub *hub, struct keepalive_counts *counts);
void survey_free(struct survey *survey);

/* Looks at one thing, and returns false at the end. `verdict->site` is NULL unless that was a section. */
bool survey_step(struct survey *survey, struct site_verdict *verdict);
