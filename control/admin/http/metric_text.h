/* The text format of Prometheus. */
#pragma once

#include "base/json.h"

/* Adds the lines that come before a metric's values. Every name gets the prefix mschub_. */
void metric_begin(GString *out, const char *name, const char *help);

/* Adds a whole metric that has one value and no labels. */
void metric_add(GString *out, const char *name, const char *help, double value);

/* Returns a row's site as the value of a label. */
GString *metric_site_label(const json_t *row);
