#include "bench/load/runs.h"

#include <errno.h>

#include "api/values.h"
#include "base/table.h"

static json_t *find_named(const json_t *list, const char *name)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (!strcmp(text_at(json_array_get(list, i), "name"), name))
            return json_array_get(list, i);
    }
    return NULL;
}

/* Returns the trial that carried the most with no loss, or NULL. */
static json_t *best_trial(const json_t *trials)
{
    json_t *best = NULL;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        json_t *trial = json_array_get(trials, i);
        if (!strcmp(text_at(trial, "limit"), "none") &&
            number_at(trial, "carried_per_s") > number_at(best, "carried_per_s"))
            best = trial;
    }
    return best;
}

json_t *load_run_of(const json_t *report, const char *name)
{
    const json_t *measure = find_named(json_object_get(report, "measures"), "load");
    if (!measure)
        return NULL;
    const json_t *figure = find_named(json_object_get(measure, "figures"), LOAD_FIGURE);
    const json_t *conclusion = json_object_get(measure, "conclusion");
    json_t *trials = json_object_get(measure, "trials");
    return json_pack("{so sO? sO? sO? sO? sO? sO?}", "name", json_text(name), "rate",
                     json_object_get(figure, "median"), "plan", json_object_get(measure, "plan"), "trials",
                     trials, "best", best_trial(trials), "limit", json_object_get(measure, "limit"),
                     "conclusion", conclusion ? conclusion : json_object_get(measure, "failed"));
}

static json_t *read_run(const char *path, struct error *error)
{
    json_error_t fault;
    FILE *file = fopen(path, "re");
    if (!file) {
        error_set(error, "compare: cannot read \"%.200s\": %s", path, strerror(errno));
        return NULL;
    }
    g_autoptr(json_t) report = json_loadf(file, 0, &fault);
    fclose(file);
    if (!report) {
        error_set(error, "compare: \"%.200s\" is not JSON: line %d: %s", path, fault.line, fault.text);
        return NULL;
    }
    json_t *run = load_run_of(report, path);
    if (!run)
        error_set(error,
                  "compare: \"%.200s\" has no measure `load`; write it with `mschub-bench load --json`",
                  path);
    return run;
}

json_t *load_runs_read(const char *paths, struct error *error)
{
    g_auto(GStrv) names = g_strsplit(paths, ",", 0);
    g_autoptr(json_t) runs = json_array();
    if (!*names || g_strv_length(names) > LOAD_RUNS_MAX) {
        error_set(error, "compare: give one file or two, as in before.json,after.json");
        return NULL;
    }
    for (char **name = names; *name; name++) {
        json_t *run = read_run(*name, error);
        if (!run)
            return NULL;
        json_array_append_new(runs, run);
    }
    return g_steal_pointer(&runs);
}

static const struct row {
    const char *title;
    const char *part; /* The member of the run that has the field, or NULL for the run itself. */
    const char *field;
    bool is_result;
} rows[] = {
    {"Run", NULL, "name"},
    {"M copies/s with no loss", NULL, "rate", true},
    {"Limited by", NULL, "limit"},
    {"Delay of the best trial, p50, ms", "best", "delay_p50_ms", true},
    {"Delay of the best trial, p99, ms", "best", "delay_p99_ms", true},
    {"Master", "plan", "master"},
    {"Driver", "plan", "driver"},
    {"Protocol", "plan", "protocol"},
    {"Repeaters", "plan", "repeaters"},
    {"Talkgroups", "plan", "talkgroups"},
    {"Largest talkgroup", "plan", "largest_talkgroup"},
    {"Call length, s", "plan", "call_length_s"},
    {"Data, % of calls", "plan", "data_pct"},
    {"Trial, s", "plan", "trial_s"},
    {"Deadline, ms", "plan", "deadline_ms"},
};

static const json_t *value_in(const json_t *run, const struct row *row)
{
    return json_object_get(row->part ? json_object_get(run, row->part) : run, row->field);
}

static json_t *cell_of(const json_t *value)
{
    if (json_is_real(value))
        return json_sprintf("%.4g", json_real_value(value));
    if (json_is_integer(value))
        return json_sprintf("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_string_length(value))
        return json_text(json_string_value(value));
    return json_string("-");
}

static json_t *change_of(const struct row *row, const json_t *first, const json_t *second)
{
    if (!row->is_result || json_number_value(first) <= 0 || !json_is_number(second))
        return json_string("");
    return json_sprintf("%.3g x", json_number_value(second) / json_number_value(first));
}

json_t *load_runs_rows(const json_t *runs)
{
    json_t *all = json_array();
    for (const struct row *row = rows; row < rows + COUNT_OF(rows); row++) {
        const json_t *first = value_in(json_array_get(runs, 0), row);
        const json_t *second = value_in(json_array_get(runs, 1), row);
        json_t *cells = json_pack("{ss so}", "what", row->title, "first", cell_of(first));
        if (json_array_size(runs) > 1) {
            json_object_set_new(cells, "second", cell_of(second));
            json_object_set_new(cells, "change", change_of(row, first, second));
        }
        json_array_append_new(all, cells);
    }
    return all;
}

void load_runs_print(const json_t *runs)
{
    g_autoptr(json_t) all = load_runs_rows(runs);
    const struct column *columns = COLUMNS({"WHAT", "what"}, {"FIRST", "first", .widest = 60},
                                           {"SECOND", "second", .optional = true, .widest = 60},
                                           {"SECOND / FIRST", "change", .optional = true});
    struct table *table = table_new(columns);
    for (size_t i = 0; i < json_array_size(all); i++)
        table_add(table, json_array_get(all, i));
    table_print(table, stdout);
}
