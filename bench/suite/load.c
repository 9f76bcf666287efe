/* load and sockets: the highest rate at which a master carries a network's calls with no loss. */
#include "bench/suite/load.h"

#include "api/values.h"
#include "bench/load/runs.h"
#include "bench/load/search.h"
#include "bench/suite/stage.h"

/* A repeat starts from the last result, and so can take smaller steps. */
#define FIRST_STEP 2
#define LATER_STEP 1.15

static bool find_rate(struct run *run, const struct load_plan *plan, const char *name)
{
    json_t *trials = json_array();
    json_object_set_new(run->measure, "plan", load_plan_json(plan));
    json_object_set_new(run->measure, "trials", trials);
    struct generator *generator = generator_start(plan, &run->error);
    if (!generator)
        return false;

    struct load_search search = {plan->calls};
    bool was_own_limit = false;
    for (unsigned i = 0; i < plan->repeats && search.calls > 0 && !generator_interrupted; i++) {
        struct load_search next =
            load_search_run(generator, search.calls, i ? LATER_STEP : FIRST_STEP, trials);
        if (i && next.limit == LIMIT_INTERRUPTED)
            break; /* Half a search would drag the median of the whole ones down. */
        search = next;
        sample(run, name, "M copies/s", search.carried / 1e6);

        /* If the generator was the limit in any search, the figure may be too low, and that must be said. */
        if (was_own_limit && search.calls > 0)
            continue;
        was_own_limit = search.limit == LIMIT_GENERATOR;
        json_object_set_new(run->measure, "limit", json_text(load_limit_names[search.limit]));
        json_object_set_new(run->measure, "conclusion", json_text(search.conclusion));
    }
    generator_free(generator);
    if (generator_interrupted)
        json_object_set_new(run->measure, "interrupted", json_true());
    return search.calls > 0 || generator_interrupted || FAIL(&run->error, "%s", search.conclusion);
}

bool measure_sockets(struct run *run)
{
    g_auto(stage_t) stage;
    g_auto(load_plan_t) plan = load_plan_new();
    if (!stage_open(&stage, run))
        return false;
    load_plan_add(&plan, 1, 96);
    plan.network = stage.lab.field;
    plan.master = (struct address_port){LAB_HUB_ADDRESS, load_protocol_ports[LOAD_MSC]};
    plan.first_address = LAB_REPEATERS + 1;
    plan.calls = 64;
    plan.time = run->time;
    plan.repeats = MIN(run->repeats, 3);
    g_autofree char *sites = load_plan_hub_config(&plan);
    g_autofree char *config = g_strconcat("poll = busy\n", sites, NULL);
    if (!stage_start(&stage, config))
        return false;
    pin_to(run->cpus[0]);
    return find_rate(run, &plan, "mschub");
}

static void note_interrupt(UNUSED int signal)
{
    generator_interrupted = true;
}

bool measure_load(struct run *run)
{
    g_auto(load_plan_t) plan = load_plan_new();
    if (!load_plan_read(&plan, run->options, &run->error))
        return false;
    plan.time = run->time;
    plan.repeats = run->repeats;
    plan.shows_progress = true;

    /* The handler is for one signal only, so that a second one ends the program at once. */
    struct sigaction before;
    sigaction(SIGINT, &(struct sigaction){.sa_handler = note_interrupt, .sa_flags = SA_RESETHAND}, &before);
    bool good = find_rate(run, &plan, LOAD_FIGURE);
    sigaction(SIGINT, &before, NULL);
    return good;
}

bool load_check_options(const json_t *options, struct error *error)
{
    g_auto(load_plan_t) plan = load_plan_new();
    return load_plan_read(&plan, options, error);
}

enum exit_status load_print_hub_config(const json_t *options)
{
    struct error error;
    g_auto(load_plan_t) plan = load_plan_new();
    if (!load_plan_read(&plan, options, &error))
        return give_up(EXIT_USAGE, "%s", error.text);
    g_autofree char *config = load_plan_hub_config(&plan);
    printf("[hub]\n; Add the hub's interface or driver here.\n%s", config);
    return EXIT_DONE;
}

enum exit_status load_compare(const json_t *options)
{
    struct error error;
    g_autoptr(json_t) runs = load_runs_read(option_text(options, "compare"), &error);
    if (!runs)
        return give_up(EXIT_FAILED, "%s", error.text);
    if (option_text(options, "json")) {
        g_autoptr(json_t) rows = load_runs_rows(runs);
        print_json(rows);
    } else {
        load_runs_print(runs);
    }
    if (option_text(options, "page") && !load_page_write(runs, option_text(options, "page"), &error))
        return give_up(EXIT_FAILED, "%s", error.text);
    return EXIT_DONE;
}

bool load_write_page(const json_t *options, const json_t *report, struct error *error)
{
    if (!option_text(options, "page"))
        return true;
    g_autoptr(json_t) runs = json_pack("[o]", load_run_of(report, option_text(options, "master")));
    return load_page_write(runs, option_text(options, "page"), error);
}
