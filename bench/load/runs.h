/*
 * Finished runs, for comparing and drawing. A run is a JSON object with its `name`, its `rate` in M copies a
 * second, and the `plan`, `trials`, `limit` and `conclusion` of the measure `load`. It may come from a file,
 * so none of its texts or numbers is trusted.
 */
#pragma once

#include "base/error.h"
#include "base/json.h"

enum { LOAD_RUNS_MAX = 2 };

#define LOAD_FIGURE "the master"

/* Takes the run out of all that mschub-bench reports. It returns NULL if `load` is not among the measures. */
json_t *load_run_of(const json_t *report, const char *name);

/* Reads one or two files, with a comma between their names, into an array of runs. It may return NULL. */
json_t *load_runs_read(const char *paths, struct error *error);

/* Gives rows of `what`, `first` and, with two runs, `second` and `change`. All of them are safe texts. */
json_t *load_runs_rows(const json_t *runs);
void load_runs_print(const json_t *runs);

/* page.c writes one HTML file that needs no other. */
bool load_page_write(const json_t *runs, const char *path, struct error *error);

/* charts.c appends a chart of the runs' trials, as SVG. */
void load_chart_loss(GString *page, const json_t *runs);
void load_chart_delay(GString *page, const json_t *runs);
