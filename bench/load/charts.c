/* Loss and delay against load, as SVG. The load's axis is logarithmic, because the search doubles it. */
#include <math.h>

#include "base/table.h"
#include "bench/load/runs.h"

enum { WIDTH = 760, HEIGHT = 320, LEFT = 64, RIGHT = WIDTH - 24, TOP = 14, BOTTOM = HEIGHT - 48 };

#define VALUE_LEAST 1e-6
#define VALUE_MOST 1e12

/* A logarithmic axis between two powers of ten. */
struct axis {
    int lowest, highest;
    bool has_zero; /* Its lowest power stands for 0. */
    double start, end;
};

static struct axis fit_axis(const json_t *runs, const char *field, double also, double start, double end)
{
    double least = also > 0 ? also : VALUE_MOST;
    double most = also;
    for (size_t r = 0; r < json_array_size(runs); r++) {
        const json_t *trials = json_object_get(json_array_get(runs, r), "trials");
        for (size_t i = 0; i < json_array_size(trials); i++) {
            double value = number_at(json_array_get(trials, i), field);
            if (value > 0)
                least = MIN(least, value);
            most = MAX(most, value);
        }
    }
    if (most <= 0)
        least = most = 1;
    int lowest = (int)floor(log10(CLAMP(least, VALUE_LEAST, VALUE_MOST)));
    int highest = (int)ceil(log10(CLAMP(most, VALUE_LEAST, VALUE_MOST)));
    return (struct axis){lowest, MAX(highest, lowest + 1), false, start, end};
}

static double place_on(const struct axis *axis, double value)
{
    double power = value > 0 ? log10(value) : axis->lowest;
    double share = (power - axis->lowest) / (axis->highest - axis->lowest);
    return axis->start + CLAMP(share, 0, 1) * (axis->end - axis->start);
}

static char *label_of(const struct axis *axis, int power)
{
    if (axis->has_zero && power == axis->lowest)
        return g_strdup("0");
    if (power >= 6)
        return g_strdup_printf("%.0f M", pow(10, power - 6));
    if (power >= 3)
        return g_strdup_printf("%.0f k", pow(10, power - 3));
    return g_strdup_printf("%.*f", MAX(-power, 0), pow(10, power));
}

static void draw_grid(GString *page, const struct axis *across, const struct axis *up, const char *title)
{
    g_string_append_printf(page, "<h2>%s</h2>\n<svg viewBox='0 0 %d %d' role='img' aria-label='%s'>\n", title,
                           WIDTH, HEIGHT, title);
    for (int power = across->lowest; power <= across->highest; power++) {
        g_autofree char *label = label_of(across, power);
        double x = place_on(across, pow(10, power));
        g_string_append_printf(page, "<path class='grid' d='M%.1f %dV%d'/>", x, TOP, BOTTOM);
        g_string_append_printf(page, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>\n", x, BOTTOM + 20,
                               label);
    }
    for (int power = up->lowest; power <= up->highest; power++) {
        g_autofree char *label = label_of(up, power);
        double y = place_on(up, pow(10, power));
        g_string_append_printf(page, "<path class='grid' d='M%d %.1fH%d'/>", LEFT, y, RIGHT);
        g_string_append_printf(page, "<text x='%d' y='%.1f' text-anchor='end'>%s</text>\n", LEFT - 8, y + 4,
                               label);
    }
    g_string_append_printf(page, "<text x='%d' y='%d' text-anchor='middle'>Load, in copies a second</text>\n",
                           (LEFT + RIGHT) / 2, HEIGHT - 6);
}

static int compare_loads(const void *left, const void *right)
{
    double a = number_at(*(const json_t *const *)left, "offered_per_s");
    double b = number_at(*(const json_t *const *)right, "offered_per_s");
    return (a > b) - (a < b);
}

/* A trial that the generator spoiled says nothing of the master, so it is hollow, and off the line. */
static void draw_run(GString *page, const json_t *run, const char *field, const struct axis *across,
                     const struct axis *up)
{
    const json_t *trials = json_object_get(run, "trials");
    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    g_autoptr(GString) line = g_string_new(NULL);
    for (size_t i = 0; i < json_array_size(trials); i++)
        g_ptr_array_add(sorted, json_array_get(trials, i));
    g_ptr_array_sort(sorted, compare_loads);
    for (guint i = 0; i < sorted->len; i++) {
        const json_t *trial = g_ptr_array_index(sorted, i);
        double load = number_at(trial, "offered_per_s");
        double x = place_on(across, load);
        double y = place_on(up, number_at(trial, field));
        bool is_spoiled = !strcmp(text_at(trial, "limit"), "generator");
        if (!is_spoiled)
            g_string_append_printf(line, "%.1f,%.1f ", x, y);
        g_string_append_printf(page,
                               "<circle%s cx='%.1f' cy='%.1f' r='4'><title>%.4g at %.4g</title></circle>\n",
                               is_spoiled ? " class='spoiled'" : "", x, y, number_at(trial, field), load);
    }
    g_string_append_printf(page, "<polyline points='%s'/>\n", line->str);
}

static void draw_chart(GString *page, const json_t *runs, const char *field, const struct axis *up,
                       const char *title)
{
    struct axis across = fit_axis(runs, "offered_per_s", 0, LEFT, RIGHT);
    draw_grid(page, &across, up, title);
    for (size_t i = 0; i < json_array_size(runs); i++) {
        g_string_append_printf(page, "<g class='run%zu'>\n", i);
        draw_run(page, json_array_get(runs, i), field, &across, up);
        g_string_append(page, "</g>\n");
    }
}

void load_chart_loss(GString *page, const json_t *runs)
{
    struct axis up = fit_axis(runs, "lost_pct", 100, BOTTOM, TOP);
    up.lowest = MIN(up.lowest, 0) - 1;
    up.highest = 2;
    up.has_zero = true;
    draw_chart(page, runs, "lost_pct", &up, "Copies lost or late, in %");
    g_string_append(page, "</svg>\n");
}

void load_chart_delay(GString *page, const json_t *runs)
{
    double deadline = number_at(json_object_get(json_array_get(runs, 0), "plan"), "deadline_ms");
    struct axis up = fit_axis(runs, "delay_p99_ms", deadline, BOTTOM, TOP);
    draw_chart(page, runs, "delay_p99_ms", &up, "Delay that 99% of the copies stayed within, in ms");
    double y = place_on(&up, deadline);
    if (deadline > 0)
        g_string_append_printf(
            page, "<path class='deadline' d='M%d %.1fH%d'/><text x='%d' y='%.1f'>deadline</text>\n", LEFT, y,
            RIGHT, LEFT + 6, y + 15);
    g_string_append(page, "</svg>\n");
}
