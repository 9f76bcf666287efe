/* mschub-bench: the table of measures, and running those that were asked for. */
#include <sched.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "api/values.h"
#include "base/privileges.h"
#include "base/table.h"
#include "bench/lab/lab.h"
#include "bench/suite/load.h"

enum { NEEDS_ROOT = 1, NEEDS_TWO_CPUS = 2, ON_A_WIRE = NEEDS_ROOT | NEEDS_TWO_CPUS, ONLY_BY_NAME = 4 };

static const struct measure {
    const char *name, *title;
    measure_function *run;
    unsigned needs;
} measures[] = {
    {"wire", "Fan-out to 1,000 over veth, discarded on arrival", measure_wire, ON_A_WIRE},
    {"sockets", "96 repeaters, into sockets, with no loss", measure_sockets, ON_A_WIRE},
    {"link", "The dpdk driver over memif, at fan-out 32, with no loss", measure_link, ON_A_WIRE},
    {"engine", "The engine's cost for a copy", measure_engine},
    {"mix", "Thousands of whole calls in small talkgroups, beside the floor", measure_mix},
    {"maps", "The cost of a map, at fan-out 1", measure_maps},
    {"scale", "The cost for a copy as repeaters grow", measure_scale},
    {"workers", "Workers in memory", measure_workers, NEEDS_TWO_CPUS},
    {"small", "Fan-out 1, with 10,000 calls at once, on net_pcap", measure_small, NEEDS_TWO_CPUS},
    {"xdp", "Dropping a malformed frame in XDP", measure_xdp, NEEDS_ROOT},
    {"delay", "Delay with poll = busy, at fan-out 32", measure_delay, ON_A_WIRE},
    {"idle", "The default hub at rest", measure_idle, ON_A_WIRE},
    {"crowd", "65,536 repeaters", measure_crowd, ON_A_WIRE},
    {"hotspots", "A copy to a hotspot, and 65,536 log-ins", measure_hotspots, ON_A_WIRE},
    {"motorola", "A copy to a Motorola repeater, with and without a key", measure_motorola},
    {"flood", "Calls under a flood", measure_flood, ON_A_WIRE},
    {"takeover", "The gap in a call when a process is killed", measure_takeover, ON_A_WIRE | ONLY_BY_NAME},
    {"socket-workers", "The socket driver with two workers", measure_socket_workers,
     ON_A_WIRE | ONLY_BY_NAME},
    {"calls", "The most calls a second that control and the records follow", measure_calls,
     ON_A_WIRE | ONLY_BY_NAME},
    {"config", "Reading a large config", measure_config, ONLY_BY_NAME},
    {"records", "Searching ten million call records", measure_records, ONLY_BY_NAME},
    {"reports", "Reports from a year of 1,000 sites", measure_reports, ONLY_BY_NAME},
    {"trunks", "1,000 calls at once between two hubs", measure_trunks, NEEDS_ROOT | ONLY_BY_NAME},
    {"steps", "Control's steps in a hub at its limits", measure_steps, NEEDS_ROOT | ONLY_BY_NAME},
    {"load", "The highest rate with no loss at --master", measure_load, ONLY_BY_NAME},
    {"soak", "10,000 repeaters with churn, reloads and kills", measure_soak, NEEDS_ROOT | ONLY_BY_NAME},
};

static const struct usage usage = {
    "mschub-bench",
    "Measure the hub beside its baselines. MEASURES is a list with commas. Without it these run, in under "
    "five minutes:\n"
    "wire, sockets, link, engine, mix, maps, scale, workers, small, xdp, delay, idle, crowd, hotspots, "
    "motorola, "
    "flood.\n"
    "These run only by name: takeover, socket-workers, calls, config, records, reports, trunks, steps,\n"
    "load, soak.\n"
    "Most need root, for network namespaces. It exits 1 if a delivery fails, and not for a missed target.",
    "[MEASURES]",
    OPTIONS(
        {"json", NULL, "print JSON"}, {"charts", "FOLDER", "also draw an SVG chart of each measure there"},
        {"repeats", "N", "samples of each figure (5)"},
        {"time", "TIME", "of one sample (500ms), or of the soak (10min)"},
        {"repeaters", "N", "load, soak, steps: how many (96, 10000, 99999)"},
        {"queues", "N", "of the interface, for soak (1)"},
        {"against", "PROGRAM", "trunks: the mschub of another build, to be measured in turn"}, LOAD_OPTIONS),
};

static char *processor(void)
{
    g_autofree char *text = NULL;
    g_file_get_contents("/proc/cpuinfo", &text, NULL, NULL);
    const char *line = text ? strstr(text, "model name") : NULL;
    if (line)
        line = strchr(line, ':');
    if (!line)
        return g_strdup("unknown");
    return g_strstrip(g_strndup(line + 1, strcspn(line + 1, "\n")));
}

static const char *why_not(const struct run *run, const struct measure *measure, struct error *error)
{
    if (measure->needs & NEEDS_TWO_CPUS && run->cpus[0] == run->cpus[1])
        return "it needs two CPUs";
    if (!(measure->needs & NEEDS_ROOT))
        return NULL;
    int network = network_new(error);
    if (network < 0)
        return error->text;
    close(network);
    return NULL;
}

static bool take(struct run *run, const struct measure *measure, const cpu_set_t *allowed)
{
    run->measure =
        json_pack("{ss ss s[] s[]}", "name", measure->name, "title", measure->title, "figures", "targets");
    json_array_append_new(run->measures, run->measure);
    fprintf(stderr, "%s ", measure->name);
    uint64_t start = clock_now();
    const char *skipped = why_not(run, measure, &run->error);
    bool good = skipped || measure->run(run);
    sched_setaffinity(0, sizeof(*allowed), allowed);
    if (skipped)
        json_object_set_new(run->measure, "skipped", json_text(skipped));
    else if (!good)
        json_object_set_new(run->measure, "failed", json_text(run->error.text));
    fprintf(stderr, " %.0f s\n", (double)(clock_now() - start) / SECOND);
    return good;
}

static bool read_options(struct run *run, char **names)
{
    uint64_t repeats = 5;
    if (option_text(run->options, "page") && !g_strv_contains((const char *const *)names, "load"))
        return FAIL(&run->error, "--page is for the measure load; the others have --charts");
    for (; *names; names++) {
        size_t i = 0;
        while (i < COUNT_OF(measures) && strcmp(*names, measures[i].name) != 0)
            i++;
        if (i == COUNT_OF(measures))
            return FAIL(&run->error, "there is no measure \"%.60s\"; see `mschub-bench --help`", *names);
        if (measures[i].run == measure_load && !load_check_options(run->options, &run->error))
            return false;
    }
    bool good = option_number(run->options, "repeats", 1, 1000, &repeats, &run->error) &&
                option_duration(run->options, "time", &run->time, &run->error);
    run->repeats = (unsigned)repeats;
    run->time = MAX(run->time, 10 * MS);
    return good;
}

static void print_conclusions(const json_t *taken)
{
    for (size_t i = 0; i < json_array_size(taken); i++) {
        const json_t *measure = json_array_get(taken, i);
        if (*text_at(measure, "conclusion") && !*text_at(measure, "failed"))
            printf("\n%s: %s\n", text_at(measure, "name"), text_at(measure, "conclusion"));
    }
}

int main(int argc, char **argv)
{
    enum exit_status status;
    g_autoptr(json_t) options = options_parse(&usage, argc, argv, &status);
    if (!options)
        return (int)status;
    if (option_text(options, "compare"))
        return (int)load_compare(options);
    if (option_text(options, "hub-config"))
        return (int)load_print_hub_config(options);
    struct run run = {.time = 500 * MS, .cpus = {-1, -1}, .options = options};
    g_auto(GStrv) names = g_strsplit(text_at(options, "measures"), ",", 0);
    if (!read_options(&run, names))
        return (int)give_up(EXIT_USAGE, "%s", run.error.text);
    cpu_set_t allowed;
    sched_getaffinity(0, sizeof(allowed), &allowed);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &allowed))
            continue;
        if (run.cpus[0] < 0)
            run.cpus[0] = cpu;
        run.cpus[1] = cpu;
    }
    limit_raise(RLIMIT_NOFILE);

    struct utsname system;
    uname(&system);
    g_autofree char *model = processor();
    run.measures = json_array();
    g_autoptr(json_t) report =
        json_pack("{ss ss si ss so}", "version", MSCHUB_VERSION, "processor", model, "cpus",
                  CPU_COUNT(&allowed), "kernel", system.release, "measures", run.measures);
    bool good = true;
    for (size_t i = 0; i < COUNT_OF(measures); i++) {
        bool is_named = g_strv_contains((const char *const *)names, measures[i].name);
        bool is_default = !*names && !(measures[i].needs & ONLY_BY_NAME);
        if (is_named || is_default)
            good &= take(&run, &measures[i], &allowed);
    }
    if (option_text(options, "json")) {
        print_json(report);
    } else {
        printf("mschub %s on %s, %d CPUs, Linux %s. Each figure is a median, with its spread.\n",
               MSCHUB_VERSION, model, CPU_COUNT(&allowed), system.release);
        results_print(run.measures);
        print_conclusions(run.measures);
    }
    if (option_text(options, "charts") &&
        !results_chart(run.measures, option_text(options, "charts"), &run.error))
        return (int)give_up(EXIT_FAILED, "%s", run.error.text);
    if (!load_write_page(options, report, &run.error))
        return (int)give_up(EXIT_FAILED, "%s", run.error.text);
    return good ? EXIT_DONE : EXIT_FAILED;
}
