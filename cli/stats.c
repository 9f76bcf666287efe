#include <unistd.h>

#include "cli/cli.h"

#include "shm/counters.h"

struct view {
    struct table *table;
    double seconds; /* since `before`; 0 for no rates */
    bool all;
};

static void add_group(const struct view *view, const char *group, const json_t *counts, const json_t *before,
                      const struct counter_name *names, size_t count, bool always)
{
    for (size_t i = 0; i < count; i++) {
        json_t *value = json_object_get(counts, names[i].name);
        if (!value || (!json_integer_value(value) && !always && !view->all))
            continue;
        json_t *rate = json_null();
        if (view->seconds > 0)
            rate = json_real((json_number_value(value) - number_at(before, names[i].name)) / view->seconds);
        g_autoptr(json_t) row = json_pack("{ss ss sO so ss}", "group", group, "name", names[i].name, "count",
                                          value, "rate", rate, "help", names[i].help);
        table_add(view->table, row);
    }
}

static const json_t *part(const json_t *stats, const char *outer, const char *inner)
{
    const json_t *found = json_object_get(stats, outer);
    if (inner)
        found = json_object_get(found, inner);
    return found;
}

static void print(const json_t *stats, const json_t *before, bool all)
{
    const struct column *columns =
        COLUMNS({"WHERE", "group"}, {"COUNTER", "name"}, {"TOTAL", "count", .right = true},
                {"PER SECOND", "rate", .right = true, .optional = true}, {"MEANING", "help"});
    struct view view = {.table = table_new(columns), .all = all};
    if (before)
        view.seconds = number_at(stats, "uptime_s") - number_at(before, "uptime_s");
    add_group(&view, "dataplane", part(stats, "dataplane", NULL), part(before, "dataplane", NULL),
              counter_names, COUNTER_BUSY_US, true);
    add_group(&view, "prefilter drops", part(stats, "prefilter", "drops"), part(before, "prefilter", "drops"),
              drop_names, DROP_COUNT, false);
    add_group(&view, "dataplane drops", part(stats, "dataplane", "drops"), part(before, "dataplane", "drops"),
              drop_names, DROP_COUNT, false);
    add_group(&view, "copies blocked", part(stats, "dataplane", "blocked"),
              part(before, "dataplane", "blocked"), block_names, BLOCK_COUNT, false);
    add_group(&view, "control", part(stats, "control", NULL), part(before, "control", NULL), control_names,
              CONTROL_COUNT, false);
    table_print(view.table, stdout);

    const json_t *workers = part(stats, "dataplane", "workers");
    for (size_t i = 0; i < json_array_size(workers); i++) {
        const json_t *worker = json_array_get(workers, i);
        if (i == 0)
            putchar('\n');
        printf("worker %zu: %.1f%% busy; %.0f bytes wait for control, and %.0f from it\n", i,
               busy_percent(worker, json_array_get(part(before, "dataplane", "workers"), i)),
               number_at(worker, "ring_up_bytes"), number_at(worker, "ring_down_bytes"));
    }
}

double busy_percent(const json_t *now, const json_t *before)
{
    double busy = number_at(now, "busy_us") - number_at(before, "busy_us");
    double idle = number_at(now, "idle_us") - number_at(before, "idle_us");
    if (busy > 0)
        return 100 * busy / (busy + idle);
    return 0;
}

static void print_line(json_t *stats, const json_t *before)
{
    double seconds = number_at(stats, "uptime_s") - number_at(before, "uptime_s");
    json_t *rates = json_object();
    for (enum counter i = 0; before && seconds > 0 && i < COUNTER_BUSY_US; i++) {
        const char *name = counter_names[i].name;
        json_object_set_new(rates, name,
                            json_rounded((number_at(part(stats, "dataplane", NULL), name) -
                                          number_at(part(before, "dataplane", NULL), name)) /
                                             seconds,
                                         10));
    }
    json_object_set_new(stats, "per_second", rates);
    print_json_line(stats);
}

static enum exit_status run(const struct invocation *invocation)
{
    struct error error;
    bool watch = option_text(invocation->options, "watch") != NULL;
    uint64_t interval = SECOND;
    uint64_t count = watch ? UINT64_MAX : 1;
    if (!option_duration(invocation->options, "interval", &interval, &error) ||
        !option_number(invocation->options, "count", 1, UINT32_MAX, &count, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autoptr(json_t) before = NULL;
    for (uint64_t i = 0; i < count && fflush(stdout) == 0; i++) {
        if (i > 0)
            clock_sleep(MAX(interval, 50 * MS));
        json_t *stats = client_fetch_one(invocation->run_dir, "stats", &error);
        if (!stats)
            return give_up(EXIT_FAILED, "%s", error.text);
        if (invocation->json && count == 1) {
            print_json(stats);
        } else if (invocation->json) {
            print_line(stats, before);
        } else {
            if (watch && isatty(STDOUT_FILENO))
                fputs("\033[H\033[J", stdout); /* This clears the screen. */
            else if (i > 0)
                putchar('\n');
            print(stats, before, option_text(invocation->options, "all") != NULL);
        }
        json_decref(before);
        before = stats;
    }
    return EXIT_DONE;
}

const struct command stats_command = {
    .name = "stats",
    .summary = "Show the counters since the hub started.",
    .arguments = "",
    .options =
        OPTIONS(COMMON_OPTIONS,
                {"watch", NULL, "show them again and again, with rates; as JSON, a line each time", 'w'},
                {"interval", "TIME", "between two showings (1s)"}, {"count", "N", "stop after N showings"},
                {"all", NULL, "also the counters that are zero"}),
    .run = run,
    .needs_hub = true,
};
