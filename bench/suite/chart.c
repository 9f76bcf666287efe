/*
 * A bar chart in SVG for each measure: those of its figures that have the unit of the first, with their
 * spread.
 */
#include "base/table.h"
#include "bench/suite/results.h"

enum { WIDTH = 760, LABELS = 290, BARS = 390, ROW = 26, TOP = 44 };

static void draw_bar(GString *svg, const json_t *figure, double scale, int y)
{
    g_autofree char *name = g_markup_escape_text(text_at(figure, "name"), -1);
    double most = LABELS + scale * number_at(figure, "most");
    g_string_append_printf(svg,
                           "<text x='%d' y='%d' text-anchor='end'>%s</text>\n<rect x='%d' y='%d' "
                           "width='%.1f' height='18' fill='%s'/>\n",
                           LABELS - 8, y + 14, name, LABELS, y, scale * number_at(figure, "median"),
                           strstr(name, "mschub") ? "#1f6feb" : "#9aa4af");
    g_string_append_printf(svg,
                           "<path d='M%.1f %dH%.1f' stroke='#1f2328'/>\n<text x='%.1f' y='%d'>%.3g</text>\n",
                           LABELS + scale * number_at(figure, "least"), y + 9, most, most + 6, y + 14,
                           number_at(figure, "median"));
}

static bool draw(const json_t *measure, const char *folder, struct error *error)
{
    const json_t *figures = json_object_get(measure, "figures");
    const char *unit = text_at(json_array_get(figures, 0), "unit");
    g_autoptr(GPtrArray) bars = g_ptr_array_new();
    double longest = 0;
    for (size_t i = 0; i < json_array_size(figures); i++) {
        json_t *figure = json_array_get(figures, i);
        if (!strcmp(text_at(figure, "unit"), unit)) {
            g_ptr_array_add(bars, figure);
            longest = MAX(longest, number_at(figure, "most"));
        }
    }
    if (bars->len < 2 || longest <= 0)
        return true;
    g_autofree char *title = g_markup_printf_escaped("%s (%s)", text_at(measure, "title"), unit);
    g_autoptr(GString) svg = g_string_new(NULL);
    g_string_printf(svg,
                    "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
                    "font-size='13' fill='#1f2328'>\n"
                    "<rect width='100%%' height='100%%' fill='#fff'/>\n<text x='12' y='24' "
                    "font-weight='bold'>%s</text>\n",
                    WIDTH, TOP + ROW * (int)bars->len + 8, title);
    for (guint i = 0; i < bars->len; i++)
        draw_bar(svg, g_ptr_array_index(bars, i), BARS / longest, TOP + ROW * (int)i);
    g_string_append(svg, "</svg>\n");
    g_autofree char *path = g_strdup_printf("%s/%s.svg", folder, text_at(measure, "name"));
    g_autoptr(GError) problem = NULL;
    g_mkdir_with_parents(folder, 0755);
    return g_file_set_contents(path, svg->str, -1, &problem) || FAIL(error, "%s", problem->message);
}

bool results_chart(const json_t *measures, const char *folder, struct error *error)
{
    bool good = true;
    for (size_t i = 0; good && i < json_array_size(measures); i++)
        good = draw(json_array_get(measures, i), folder, error);
    return good;
}
