/* The page of one run, or of two side by side. It has no script, and fetches nothing. */
#include <errno.h>

#include "base/table.h"
#include "base/text.h"
#include "bench/load/runs.h"

static const char head[] =
    "<!DOCTYPE html>\n<html lang='en'>\n<meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width'>\n"
    "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; style-src 'unsafe-inline'\">\n"
    "<title>Load test</title>\n<style>\n"
    "body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 820px; margin: 2em auto; padding: "
    "0 1em }\n"
    "p, td, h2 { overflow-wrap: anywhere }\n"
    "h2 { font-size: 1.1em; margin: 1.6em 0 .4em }\n"
    "table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }\n"
    "th, td { text-align: left; padding: .2em .8em .2em 0; border-bottom: 1px solid #ddd }\n"
    "text { font-size: 13px; fill: #555 }\n"
    ".run0 { color: #0b62a4 }\n.run1 { color: #c2500a }\n"
    ".grid { stroke: #ddd }\n.deadline { stroke: #555; stroke-dasharray: 5 4 }\n"
    "circle { fill: currentColor; stroke: currentColor }\n.spoiled { fill: #fff }\n"
    "polyline { fill: none; stroke: currentColor; stroke-width: 1.5 }\n"
    "</style>\n<h1>Load test</h1>\n";

static void add_text(GString *page, const char *before, const char *text, const char *after)
{
    g_autofree char *safe = g_strdup(text);
    text_make_safe(safe);
    g_autofree char *escaped = g_markup_escape_text(safe, -1);
    g_string_append_printf(page, "%s%s%s", before, escaped, after);
}

static void add_summary(GString *page, const json_t *runs)
{
    g_autoptr(json_t) rows = load_runs_rows(runs);
    g_string_append(page, "<h2>Summary</h2>\n<table>\n");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        add_text(page, "<tr><th>", text_at(row, "what"), "</th>");
        add_text(page, "<td class='run0'>", text_at(row, "first"), "</td>");
        add_text(page, "<td class='run1'>", text_at(row, "second"), "</td>");
        add_text(page, "<td>", text_at(row, "change"), "</td></tr>\n");
    }
    g_string_append(page, "</table>\n");
}

static void add_trials(GString *page, const json_t *run)
{
    const json_t *trials = json_object_get(run, "trials");
    add_text(page, "<h2>The trials of ", text_at(run, "name"), "</h2>\n");
    g_string_append(page, "<table>\n<tr><th>Copies/s</th><th>Calls</th><th>Speed</th><th>Lost,&nbsp;%</th>"
                          "<th>p99,&nbsp;ms</th><th>Outcome</th></tr>\n");
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *trial = json_array_get(trials, i);
        const char *reason = text_at(trial, "reason");
        g_string_append_printf(page, "<tr><td>%.0f</td><td>%.0f</td><td>%.1f</td><td>%.3g</td><td>%.3g</td>",
                               number_at(trial, "offered_per_s"), number_at(trial, "calls_at_once"),
                               number_at(trial, "speed"), number_at(trial, "lost_pct"),
                               number_at(trial, "delay_p99_ms"));
        add_text(page, "<td>", *reason ? reason : "no loss", "</td></tr>\n");
    }
    g_string_append(page, "</table>\n");
}

bool load_page_write(const json_t *runs, const char *path, struct error *error)
{
    g_autoptr(GString) page = g_string_new(head);
    for (size_t i = 0; i < json_array_size(runs); i++) {
        g_string_append_printf(page, "<p><b class='run%zu'>", i);
        add_text(page, "&#9679; ", text_at(json_array_get(runs, i), "name"), "</b><br>");
        add_text(page, "", text_at(json_array_get(runs, i), "conclusion"), "</p>\n");
    }
    load_chart_loss(page, runs);
    load_chart_delay(page, runs);
    g_string_append(page, "<p>Each point is a trial. In a hollow one the generator was the limit, so it says "
                          "nothing of the master.</p>\n");
    add_summary(page, runs);
    for (size_t i = 0; i < json_array_size(runs); i++)
        add_trials(page, json_array_get(runs, i));
    g_string_append(page, "</html>\n");

    FILE *file = fopen(path, "we");
    bool written = file && fputs(page->str, file) >= 0;
    if (file && fclose(file) != 0)
        written = false;
    return written || FAIL(error, "page: cannot write \"%.200s\": %s", path, strerror(errno));
}
