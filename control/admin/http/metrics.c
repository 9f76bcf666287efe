/* /metrics, made from the same answers as the CLI's, so that the two agree. */
#include "base/table.h"
#include "control/admin/http/http.h"
#include "control/admin/http/metric_text.h"
#include "control/admin/http/site_metrics.h"

/* Sites and trunks are the only labels that a config can add to, so their numbers are limited. */
enum { SECTIONS_SHOWN = 200 };

/* A scrape asks these commands in turn, and then the command of each protocol that has one. */
enum part { PART_STATUS, PART_STATS, PART_FIRST_SITES, PART_UNWELL_SITES, PART_PROTOCOL };

struct scrape {
    struct api *api;
    GString *text;
    enum part part;
    const struct running_module *running; /* The protocol whose rows are read. */
    struct answer *source;
    size_t rows;
    struct site_metrics *sites;
    GPtrArray *families; /* A row adds a line to each of these strings, which hold one metric each. */
};

static void add_each(GString *out, const char *prefix, const json_t *counts, const struct counter_name *names,
                     size_t count)
{
    for (size_t i = 0; i < count; i++) {
        g_autofree char *name = g_strconcat(prefix, names[i].name, "_total", NULL);
        metric_add(out, name, names[i].help, number_at(counts, names[i].name));
    }
}

static void add_reasons(GString *out, const char *name, const char *help, json_t *counts)
{
    const char *reason;
    json_t *count;
    metric_begin(out, name, help);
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
        metric_begin(out, kinds[k].name, kinds[k].help);
        for (size_t i = 0; i < json_array_size(workers); i++)
            g_string_append_printf(out, "mschub_%s{worker=\"%zu\"} %.15g\n", kinds[k].name, i,
                                   number_at(json_array_get(workers, i), kinds[k].field) / kinds[k].unit);
    }
}

static void free_family(void *family)
{
    g_string_free(family, true);
}

static void begin_family(struct scrape *scrape, const char *name, const char *help)
{
    GString *family = g_string_new(NULL);
    metric_begin(family, name, help);
    g_ptr_array_add(scrape->families, family);
}

static void add_protocol_row(const struct scrape *scrape, const json_t *row)
{
    const struct protocol_listing *listing = scrape->running->module->protocol->listing;
    g_autoptr(GString) label = metric_site_label(row);
    for (size_t n = 0; n < listing->counter_count; n++) {
        const char *name = listing->counters[n].name;
        g_string_append_printf(g_ptr_array_index(scrape->families, n),
                               "mschub_%s%s_total{site=\"%s\"} %.15g\n", listing->metric_prefix, name,
                               label->str, number_at(row, name));
    }
}

static void add_status(GString *out, const json_t *status)
{
    metric_add(out, "forwarding", "1 while the hub forwards", flag_at(status, "forwarding"));
    metric_add(out, "standby", "1 while another hub of the cluster has the address",
               flag_at(status, "standby"));
    metric_add(out, "troubles", "things that mschub status reports as wrong",
               (double)json_array_size(json_object_get(status, "troubles")));
    metric_add(out, "repeaters", "repeaters that are registered", number_at(status, "repeaters"));
    metric_add(out, "active_calls", "calls under way", number_at(status, "calls"));
    metric_add(out, "open_emergencies", "emergencies that nobody has acknowledged",
               number_at(status, "emergencies"));
    metric_add(out, "uptime_seconds", "since the hub started", number_at(status, "uptime_s"));
    metric_begin(out, "restarts_total", "processes that had to be replaced");
    for (const char *const *process = (const char *[]){"control", "dataplane", NULL}; *process; process++)
        g_string_append_printf(out, "mschub_restarts_total{process=\"%s\"} %.0f\n", *process,
                               number_at(json_object_get(status, *process), "restarts"));
}

static void add_stats(GString *out, const json_t *stats)
{
    const json_t *dataplane = json_object_get(stats, "dataplane");
    add_each(out, "dataplane_", dataplane, counter_names, COUNTER_BUSY_US);
    add_each(out, "control_", json_object_get(stats, "control"), control_names, CONTROL_COUNT);
    metric_add(out, "control_longest_step_seconds", "the longest step of control's loop in the last minute",
               number_at(stats, "longest_step_s"));
    add_reasons(out, "prefilter_drops_total", "frames dropped in XDP",
                json_object_get(json_object_get(stats, "prefilter"), "drops"));
    add_reasons(out, "dataplane_drops_total", "packets dropped by the workers",
                json_object_get(dataplane, "drops"));
    add_reasons(out, "dataplane_blocked_total", "copies that a subscribed slot could not take",
                json_object_get(dataplane, "blocked"));
    add_workers(out, json_object_get(dataplane, "workers"));
}

static void ask(struct scrape *scrape, const char *command, const char *request)
{
    g_autoptr(json_t) parameters = json_loads(request, 0, NULL);
    scrape->source = api_ask(scrape->api, command, parameters, true);
    scrape->rows = 0;
}

/* Returns false if no protocol with a listing is left. */
static bool begin_protocol(struct scrape *scrape)
{
    for (; scrape->running->module; scrape->running++) {
        const struct protocol *protocol = scrape->running->module->protocol;
        if (!protocol || !protocol->listing)
            continue;
        const struct protocol_listing *listing = protocol->listing;
        for (size_t n = 0; n < listing->counter_count; n++) {
            const struct counter_name *counter = &listing->counters[n];
            g_autofree char *name = g_strconcat(listing->metric_prefix, counter->name, "_total", NULL);
            begin_family(scrape, name, counter->help);
        }
        ask(scrape, listing->command, "{}");
        return true;
    }
    return false;
}

/* Returns false if no part is left. */
static bool begin_part(struct scrape *scrape)
{
    switch (scrape->part) {
    case PART_STATUS:
        ask(scrape, "status", "{}");
        return true;
    case PART_STATS:
        ask(scrape, "stats", "{}");
        return true;
    case PART_FIRST_SITES:
        ask(scrape, "sites", FIRST_SITES_REQUEST);
        return true;
    case PART_UNWELL_SITES:
        ask(scrape, "sites", UNWELL_SITES_REQUEST);
        return true;
    default:
        return begin_protocol(scrape);
    }
}

static void add_row(struct scrape *scrape, const json_t *row)
{
    if (scrape->part == PART_STATUS)
        add_status(scrape->text, row);
    else if (scrape->part == PART_STATS)
        add_stats(scrape->text, row);
    else if (scrape->part != PART_PROTOCOL)
        site_metrics_add(scrape->sites, row, scrape->part == PART_UNWELL_SITES);
    else
        add_protocol_row(scrape, row);
    scrape->rows++;
}

static void end_part(struct scrape *scrape)
{
    for (guint i = 0; i < scrape->families->len; i++) {
        const GString *family = g_ptr_array_index(scrape->families, i);
        g_string_append_len(scrape->text, family->str, (gssize)family->len);
    }
    g_ptr_array_set_size(scrape->families, 0);
    if (scrape->part == PART_UNWELL_SITES)
        site_metrics_write(scrape->sites, scrape->text);
    g_clear_pointer(&scrape->source, answer_free);
    if (scrape->part == PART_PROTOCOL)
        scrape->running++;
    else
        scrape->part++;
}

static void produce(struct answer *answer)
{
    struct scrape *scrape = answer->maker;
    if (!scrape->source && !begin_part(scrape)) {
        answer_with(answer, json_stringn_nocheck(scrape->text->str, scrape->text->len));
        return;
    }
    g_autoptr(json_t) row = answer_take(scrape->source);
    if (row)
        add_row(scrape, row);
    if (answer_is_over(scrape->source) || (scrape->part == PART_PROTOCOL && scrape->rows == SECTIONS_SHOWN))
        end_part(scrape);
}

static void release(struct answer *answer)
{
    struct scrape *scrape = answer->maker;
    g_clear_pointer(&scrape->source, answer_free);
    site_metrics_free(scrape->sites);
    g_ptr_array_unref(scrape->families);
    g_string_free(scrape->text, true);
    g_free(scrape);
}

struct answer *metrics_scrape(struct api *api)
{
    struct scrape *scrape = g_new(struct scrape, 1);
    *scrape = (struct scrape){
        .api = api,
        .text = g_string_new(NULL),
        .sites = site_metrics_new(),
        .running = hub_modules(api->hub),
        .families = g_ptr_array_new_with_free_func(free_family),
    };
    struct answer *answer = answer_new();
    answer_set_maker(answer, produce, release, scrape);
    return answer;
}
