#include "control/admin/http/site_metrics.h"

#include "base/table.h"
#include "control/admin/http/metric_text.h"

enum { FAMILY_UP, FAMILY_LOSSY, FAMILY_DISABLED, FIRST_FIGURE };

static const struct {
    const char *name, *help;
    const char *field;
    double unit;
} families[] = {
    {"site_up",
     "0 if the site, dispatcher or trunk is down; the first 1000 by name, and all others that are not up"},
    {"site_lossy", "1 if it loses packets or keep-alives"},
    {"site_disabled", "1 if the operator has taken it out of service"},
    {"site_loss_ratio", "the share of its voice that it has lost lately", "loss_pct", 100},
    {"site_jitter_seconds", "of its last call", "jitter_ms", 1000},
    {"site_signal_dbm", "of its last call", "rssi_dbm", 1},
    {"site_volts", "the lowest of its repeaters", "volts", 1},
    {"site_temperature_celsius", "the highest of its repeaters", "celsius", 1},
};

struct site_metrics {
    GString *values[COUNT_OF(families)];
    GHashTable *named; /* The labels of the first sites. */
    unsigned down, lossy, disabled;
};

struct site_metrics *site_metrics_new(void)
{
    struct site_metrics *metrics = g_new0(struct site_metrics, 1);
    metrics->named = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    for (size_t i = 0; i < COUNT_OF(families); i++)
        metrics->values[i] = g_string_new(NULL);
    return metrics;
}

void site_metrics_free(struct site_metrics *metrics)
{
    for (size_t i = 0; i < COUNT_OF(families); i++)
        g_string_free(metrics->values[i], true);
    g_hash_table_unref(metrics->named);
    g_free(metrics);
}

static void add_value(struct site_metrics *metrics, size_t family, const char *labels, double value)
{
    g_string_append_printf(metrics->values[family], "mschub_%s{%s} %.12g\n", families[family].name, labels,
                           value);
}

void site_metrics_add(struct site_metrics *metrics, const json_t *row, bool is_unwell)
{
    bool down = !strcmp(text_at(row, "state"), "down");
    bool lossy = !strcmp(text_at(row, "state"), "lossy");
    bool disabled = !strcmp(text_at(row, "state"), "disabled");
    if (is_unwell && !strcmp(text_at(row, "kind"), "site")) {
        metrics->down += down;
        metrics->lossy += lossy;
        metrics->disabled += disabled;
    }
    g_autoptr(GString) site = metric_site_label(row);
    g_autofree char *labels = g_strdup_printf("site=\"%s\",kind=\"%s\"", site->str, text_at(row, "kind"));
    if (g_hash_table_contains(metrics->named, labels))
        return;
    if (!is_unwell)
        g_hash_table_add(metrics->named, g_strdup(labels));

    add_value(metrics, FAMILY_UP, labels, !down);
    if (!is_unwell || lossy)
        add_value(metrics, FAMILY_LOSSY, labels, lossy);
    if (!is_unwell || disabled)
        add_value(metrics, FAMILY_DISABLED, labels, disabled);
    for (size_t family = FIRST_FIGURE; family < COUNT_OF(families); family++) {
        const json_t *figure = json_object_get(row, families[family].field);
        if (json_is_number(figure))
            add_value(metrics, family, labels, json_number_value(figure) / families[family].unit);
    }
}

void site_metrics_write(const struct site_metrics *metrics, GString *out)
{
    metric_add(out, "sites_down", "[site] sections that are down, without those that are disabled",
               metrics->down);
    metric_add(out, "sites_lossy", "[site] sections that are lossy", metrics->lossy);
    metric_add(out, "sites_disabled", "[site] sections that the operator has taken out of service",
               metrics->disabled);
    for (size_t family = 0; family < COUNT_OF(families); family++) {
        metric_begin(out, families[family].name, families[family].help);
        g_string_append_len(out, metrics->values[family]->str, (gssize)metrics->values[family]->len);
    }
}
