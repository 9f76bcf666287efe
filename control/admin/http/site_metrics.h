/*
 * The metrics of sites. They name the first sites, and then every other that is not up, so the limit hides
 * none of those.
 */
#pragma once

#include "base/json.h"
#include "base/util.h"

#define SITE_METRIC_FIELDS "\"fields\":\"site,kind,state,loss_pct,jitter_ms,rssi_dbm,volts,celsius\""
#define FIRST_SITES_REQUEST "{\"limit\":\"1000\",\"sort\":\"site\"," SITE_METRIC_FIELDS "}"
#define UNWELL_SITES_REQUEST "{\"where\":\"state!=up\",\"sort\":\"site\"," SITE_METRIC_FIELDS "}"

struct site_metrics *site_metrics_new(void);
void site_metrics_free(struct site_metrics *metrics);

/* Takes a row of the first request, and then with `is_unwell` those of the second. */
void site_metrics_add(struct site_metrics *metrics, const json_t *row, bool is_unwell);
void site_metrics_write(const struct site_metrics *metrics, GString *out);
