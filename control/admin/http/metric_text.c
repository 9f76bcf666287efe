#include "control/admin/http/metric_text.h"

#include "base/table.h"

void metric_begin(GString *out, const char *name, const char *help)
{
    g_string_append_printf(out, "# HELP mschub_%s %s\n# TYPE mschub_%s %s\n", name, help, name,
                           g_str_has_suffix(name, "_total") ? "counter" : "gauge");
}

void metric_add(GString *out, const char *name, const char *help, double value)
{
    metric_begin(out, name, help);
    g_string_append_printf(out, "mschub_%s %.15g\n", name, value);
}

GString *metric_site_label(const json_t *row)
{
    GString *label = g_string_new(text_at(row, "site"));
    g_string_replace(label, "\\", "\\\\", 0);
    g_string_replace(label, "\"", "\\\"", 0);
    return label;
}
