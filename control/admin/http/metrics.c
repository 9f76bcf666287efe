/* /metrics, made from the same answers as the CLI's, so that the two agree. */
#include "base/table.h"
#include "control/admin/http/http.h"

/* The only labels that a config can add to. */
#define SITES_REQUEST "{\"limit\":\"1000\",\"sort\":\"site\",\"fields\":\"site,kind,state\"}"

enum { SECTIONS_SHOWN = 200 };

static json_t *fetch(struct api *api, const char *command, const char *request)
{
    g_autoptr(json_t) parameters = json_loads(request, 0, NULL);
    struct answer *answer = api_ask(api, command, parameters, true);
    json_t *items = json_array();
    for (json_t *item; (item = answer_take(answer));)
        json_array_append_new(items, item);
    answer_free(answer);
    return items;
}

static void begin(GString *out, const char *name, const char *help)
{
    g_string_append_printf(out, "# HELP mschub_%s %s\n# TYPE mschub_%s %s\n", name, help, name,
                           g_str_has_suffix(name, "_total") ? "counter" : "gauge");
}

static void add_plain(GString *out, const char *name, const char *help, double value)
{
    begin(out, name, help);
    g_string_append_printf(out, "mschub_%s %.15g\n", name, value);
}

static void add_each(GString *out, const char *prefix, const json_t *counts, const struct counter_name *names,
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        g_autofree char *name = g_strconcat(prefix, names[i].name, "_total", NULL);
        add_plain(out, name, names[i].help, number_at(counts, names[i].name));
    }
}

static void add_reasons(GString *out, const char *name, const char *help, json_t *counts)
{
    const char *reason;
    json_t *count;
    begin(out, name, help);
    json_object_foreach(counts, reason, count)
        g_string_append_printf(out, "mschub_%s{reason=\"%s\"} %.15g\n", name, reason,
                               json_number_value(count));
}

static void add_workers(GString *out, const json_t *workers)
{
    static const struct {
        const char *name, *help, *field;
        double unit;
    } kinds[] = {
        {"worker_busy_seconds_total", "time with work to do", "busy_us", SECOND},
        {"worker_idle_seconds_total", "time with none", "idle_us", SECOND},
        {"worker_ring_up_bytes", "waiting for control", "ring_up_bytes", 1},
        {"worker_ring_down_bytes", "waiting for the worker", "ring_down_bytes", 1},
    };
    for (size_t k = 0; k < COUNT_OF(kinds); k++) {
        begin(out, kinds[k].name, kinds[k].help);
        for (size_t i = 0; i < json_array_size(workers); i++)
            g_string_append_printf(out, "mschub_%s{worker=\"%zu\"} %.15g\n", kinds[k].name, i,
                                   number_at(json_array_get(workers, i), kinds[k].field) / kinds[k].unit);
    }
}

static GString *label_of(const json_t *site)
{
    GString *label = g_string_new(text_at(site, "site"));
    g_string_replace(label, "\\", "\\\\", 0);
    g_string_replace(label, "\"", "\\\"", 0);
    return label;
}

static void add_protocol(GString *out, const struct running_module *running)
{
    const struct protocol_listing *listing = running->module->protocol->listing;
    g_autoptr(json_t) rows = json_array();
    for (json_t *row; json_array_size(rows) < SECTIONS_SHOWN &&
                      (row = listing->row(running->state, json_array_size(rows)));)
        json_array_append_new(rows, row);

    for (size_t n = 0; n < listing->counter_count; n++) {
        const struct counter_name *counter = &listing->counters[n];
        g_autofree char *name = g_strconcat(listing->metric_prefix, counter->name, "_total", NULL);
        begin(out, name, counter->help);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            g_autoptr(GString) label = label_of(json_array_get(rows, i));
            g_string_append_printf(out, "mschub_%s{site=\"%s\"} %.15g\n", name, label->str,
                                   number_at(json_array_get(rows, i), counter->name));
        }
    }
}

static void add_sites(GString *out, const json_t *sites, const char *name, const char *help,
                      const char *state, bool is)
{
    begin(out, name, help);
    for (size_t i = 0; i < json_array_size(sites); i++) {
        const json_t *site = json_array_get(sites, i);
        g_autoptr(GString) label = label_of(site);
        g_string_append_printf(out, "mschub_%s{site=\"%s\",kind=\"%s\"} %d\n", name, label->str,
                               text_at(site, "kind"), !strcmp(text_at(site, "state"), state) == is);
    }
}

static void add_status(GString *out, const json_t *status)
{
    add_plain(out, "forwarding", "1 while the hub forwards", flag_at(status, "forwarding"));
    add_plain(out, "standby", "1 while another hub of the cluster has the address",
              flag_at(status, "standby"));
    add_plain(out, "troubles", "things that mschub status reports as wrong",
              (double)json_array_size(json_object_get(status, "troubles")));
    add_plain(out, "repeaters", "repeaters that are registered", number_at(status, "repeaters"));
    add_plain(out, "active_calls", "calls under way", number_at(status, "calls"));
    add_plain(out, "open_emergencies", "emergencies that nobody has acknowledged",
              number_at(status, "emergencies"));
    add_plain(out, "uptime_seconds", "since the hub started", number_at(status, "uptime_s"));
    begin(out, "restarts_total", "processes that had to be replaced");
    for (const char *const *process = (const char *[]){"control", "dataplane", NULL}; *process; process++)
        g_string_append_printf(out, "mschub_restarts_total{process=\"%s\"} %.0f\n", *process,
                               number_at(json_object_get(status, *process), "restarts"));
}

char *metrics_text(struct api *api)
{
    g_autoptr(json_t) status = fetch(api, "status", "{}");
    g_autoptr(json_t) all_stats = fetch(api, "stats", "{}");
    g_autoptr(json_t) sites = fetch(api, "sites", SITES_REQUEST);
    const json_t *stats = json_array_get(all_stats, 0);
    const json_t *dataplane = json_object_get(stats, "dataplane");
    GString *out = g_string_new(NULL);
    add_status(out, json_array_get(status, 0));
    add_each(out, "dataplane_", dataplane, counter_names, COUNTER_BUSY_US);
    add_each(out, "control_", json_object_get(stats, "control"), control_names, CONTROL_COUNT);
    add_plain(out, "control_longest_step_seconds", "the longest step of control's loop in the last minute",
              number_at(stats, "longest_step_s"));
    add_reasons(out, "prefilter_drops_total", "frames dropped in XDP",
                json_object_get(json_object_get(stats, "prefilter"), "drops"));
    add_reasons(out, "dataplane_drops_total", "packets dropped by the workers",
                json_object_get(dataplane, "drops"));
    add_reasons(out, "dataplane_blocked_total", "copies that a subscribed slot could not take",
                json_object_get(dataplane, "blocked"));
    add_workers(out, json_object_get(dataplane, "workers"));
    add_sites(out, sites, "site_up",
              "1 if the site, dispatcher or trunk is connected; the first 1000 by name", "down", false);
    add_sites(out, sites, "site_lossy", "1 if it loses packets or keep-alives", "lossy", true);
    for (const struct running_module *running = hub_modules(api->hub); running->module; running++) {
        if (running->module->protocol && running->module->protocol->listing)
            add_protocol(out, running);
    }
    return g_string_free(out, false);
}
