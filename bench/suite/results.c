#include "bench/suite/results.h"

#include <math.h>
#include <sched.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/table.h"
#include "bench/lab/lab.h"

static json_t *find_figure(const struct run *run, const char *name)
{
    const json_t *figures = json_object_get(run->measure, "figures");
    for (size_t i = 0; i < json_array_size(figures); i++) {
        if (!strcmp(text_at(json_array_get(figures, i), "name"), name))
            return json_array_get(figures, i);
    }
    return NULL;
}

static int compare_doubles(const void *left, const void *right)
{
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

double share_of(GArray *values, double share)
{
    g_array_sort(values, compare_doubles);
    if (!values->len)
        return 0;
    return g_array_index(values, double, lround(share * (values->len - 1)));
}

/* With `divisors` NULL, the samples themselves. */
static GArray *quotients(const json_t *samples, const json_t *divisors)
{
    GArray *values = g_array_new(false, false, sizeof(double));
    for (size_t i = 0; i < json_array_size(samples); i++) {
        double value = json_number_value(json_array_get(samples, i));
        if (divisors)
            value /= json_number_value(json_array_get(divisors, i));
        g_array_append_val(values, value);
    }
    return values;
}

void sample(struct run *run, const char *name, const char *unit, double value)
{
    json_t *figure = find_figure(run, name);
    if (!figure) {
        figure = json_pack("{ss ss s[]}", "name", name, "unit", unit, "samples");
        json_array_append_new(json_object_get(run->measure, "figures"), figure);
    }
    json_t *samples = json_object_get(figure, "samples");
    json_array_append_new(samples, json_real(isfinite(value) ? value : 0));
    g_autoptr(GArray) values = quotients(samples, NULL);
    json_object_set_new(figure, "median", json_real(share_of(values, 0.5)));
    json_object_set_new(figure, "least", json_real(share_of(values, 0)));
    json_object_set_new(figure, "most", json_real(share_of(values, 1)));
    if (isatty(STDERR_FILENO))
        fputc('.', stderr);
}

double median(const struct run *run, const char *name)
{
    return number_at(find_figure(run, name), "median");
}

void target(struct run *run, const char *name, double value, enum bound bound, double limit)
{
    const char *kind = "at_most";
    bool met = value <= limit;
    if (bound == AT_LEAST) {
        kind = "at_least";
        met = value >= limit;
    }
    if (!isfinite(value)) {
        value = 0;
        met = false;
    }
    json_array_append_new(json_object_get(run->measure, "targets"),
                          json_pack("{ss sf sf sb}", "name", name, "value", value, kind, limit, "met", met));
}

void target_ratio(struct run *run, const char *figure, const char *baseline, enum bound bound, double limit)
{
    g_autofree char *name = g_strdup_printf("%s / %s", figure, baseline);
    const json_t *samples = json_object_get(find_figure(run, figure), "samples");
    const json_t *divisors = json_object_get(find_figure(run, baseline), "samples");
    if (json_array_size(samples) != json_array_size(divisors)) {
        target(run, name, median(run, figure) / median(run, baseline), bound, limit);
        return;
    }
    g_autoptr(GArray) ratios = quotients(samples, divisors);
    target(run, name, share_of(ratios, 0.5), bound, limit);
}

static char *figure_text(double value)
{
    if (fabs(value) >= 100 || fabs(value - round(value)) < 1e-9)
        return g_strdup_printf("%.0f", value);
    if (fabs(value) >= 10)
        return g_strdup_printf("%.1f", value);
    return g_strdup_printf("%.2f", value);
}

void results_print(const json_t *measures)
{
    for (size_t m = 0; m < json_array_size(measures); m++) {
        const json_t *measure = json_array_get(measures, m);
        const json_t *figures = json_object_get(measure, "figures");
        const json_t *targets = json_object_get(measure, "targets");
        printf("\n%s: %s\n", text_at(measure, "name"), text_at(measure, "title"));
        for (size_t i = 0; i < json_array_size(figures); i++) {
            const json_t *figure = json_array_get(figures, i);
            g_autofree char *middle = figure_text(number_at(figure, "median"));
            g_autofree char *least = figure_text(number_at(figure, "least"));
            g_autofree char *most = figure_text(number_at(figure, "most"));
            printf("  %-58s %9s ", text_at(figure, "name"), middle);
            if (json_array_size(json_object_get(figure, "samples")) > 1)
                printf("%-12s %s to %s\n", text_at(figure, "unit"), least, most);
            else
                printf("%s\n", text_at(figure, "unit"));
        }
        for (size_t i = 0; i < json_array_size(targets); i++) {
            const json_t *goal = json_array_get(targets, i);
            bool least = json_object_get(goal, "at_least") != NULL;
            g_autofree char *value = figure_text(number_at(goal, "value"));
            printf("  %-58s %9s target %s %g: %s\n", text_at(goal, "name"), value,
                   least ? ">=" : "<=", number_at(goal, least ? "at_least" : "at_most"),
                   flag_at(goal, "met") ? "met" : "MISSED");
        }
        if (*text_at(measure, "skipped"))
            printf("  skipped: %s\n", text_at(measure, "skipped"));
        if (*text_at(measure, "failed"))
            printf("  FAILED: %s\n", text_at(measure, "failed"));
    }
}

void pin_to(int cpu)
{
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    sched_setaffinity(0, sizeof(set), &set);
}

struct helper helper_start(int network, int cpu, bool (*job)(void *, struct job_result *), void *context)
{
    struct helper helper = {.result = mmap(NULL, sizeof(struct job_result), PROT_READ | PROT_WRITE,
                                           MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    error_set(&helper.result->error, "a helper process died");
    fflush(NULL);
    helper.pid = fork();
    if (helper.pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        network_enter(network);
        pin_to(cpu);
        helper.result->good = job(context, helper.result);
        _exit(EXIT_DONE);
    }
    return helper;
}

struct job_result helper_finish(struct helper helper, int signal)
{
    process_stop(helper.pid, signal, 10 * MINUTE);
    struct job_result result = *helper.result;
    munmap(helper.result, sizeof(result));
    return result;
}
