/* link: the shipped processes with driver = dpdk, loaded from another process over memif. */
#include <unistd.h>

#include "api/values.h"
#include "bench/lab/instance.h"
#include "bench/load/search.h"
#include "bench/suite/bare.h"
#include "bench/suite/bare_master.h"

/* The socket's name is abstract, so it exists only in the measure's own network namespace. */
#define MEMIF "net_memif0,socket=/mschub-link,rsize=11,bsize=256"
#define MASTER_DEVICE MEMIF ",role=server"
#define BARE_LOOP "bare DPDK loop"

enum { FAN_OUT = 32, TALKGROUPS = 64, CROWD = 65536, SMALL_CALLS = 1000, SMALL_SIZE = 4 };
enum { FIRST_SPEED = 128, ROUNDS_MAX = 3, CROWD_TRIES = 3 };

/* What the generator's process reports in the values of its result. */
enum { VALUE_CARRIED, VALUE_CALLS, VALUE_LIMIT, VALUE_FAULTS, VALUE_LONGEST_DELAY };

struct link_job {
    struct load_plan plan;
    double step;
};

/* One of the two masters, and what has been found of it. */
struct contender {
    const char *name;
    double calls; /* The load at which its next search starts. */
    unsigned generator_limits;
};

static struct load_plan link_plan(void)
{
    struct load_plan plan = load_plan_new();
    plan.driver = DRIVER_DPDK;
    plan.device = MEMIF;
    plan.master = (struct address_port){LAB_HUB_ADDRESS, load_protocol_ports[LOAD_MSC]};
    plan.first_address = LAB_REPEATERS;
    plan.skips_rdac = true;
    plan.shows_progress = getenv("MSCHUB_LINK_TRIALS") != NULL;
    return plan;
}

static bool search_job(void *context, struct job_result *result)
{
    const struct link_job *job = context;
    struct generator *generator = generator_start(&job->plan, &result->error);
    if (!generator)
        return false;
    struct load_search search = load_search_run(generator, job->plan.calls, job->step, NULL);
    generator_free(generator);
    result->values[VALUE_CARRIED] = search.carried;
    result->values[VALUE_CALLS] = search.calls;
    result->values[VALUE_LIMIT] = search.limit;
    return search.calls > 0 || FAIL(&result->error, "%s", search.conclusion);
}

/* A trial that the generator has spoiled is played again. Any other is final. */
static bool crowd_job(void *context, struct job_result *result)
{
    const struct link_job *job = context;
    struct generator *generator = generator_start(&job->plan, &result->error);
    if (!generator)
        return false;
    struct load_trial trial = {.limit = LIMIT_GENERATOR};
    for (unsigned i = 0; i < CROWD_TRIES && trial.limit == LIMIT_GENERATOR; i++)
        trial = load_trial_run(generator, job->plan.talkgroups->len);
    generator_free(generator);
    result->values[VALUE_CARRIED] = trial.carried;
    result->values[VALUE_LIMIT] = trial.limit;
    result->values[VALUE_FAULTS] = (double)copy_faults(&trial.counts);
    result->values[VALUE_LONGEST_DELAY] = (double)trial.longest_delay / MS;
    error_set(&result->error, "%s", trial.reason);
    return true;
}

static struct job_result load_hub(const struct run *run, int network, struct link_job *job,
                                  bool (*work)(void *, struct job_result *))
{
    struct job_result result = {0};
    struct instance *hub = instance_new(network);
    g_autofree char *sites = load_plan_hub_config(&job->plan);
    g_autofree char *config =
        g_strdup_printf("driver = dpdk\ndevice = " MASTER_DEVICE "\naddress = 198.51.100.1\nhugepages = no\n"
                        "poll = busy\ncpus = %d\n%s",
                        run->cpus[1], sites);
    instance_configure(hub, config);
    if (instance_start(hub, &result.error))
        result = helper_finish(helper_start(network, run->cpus[0], work, job), 0);
    instance_free(hub);
    return result;
}

static struct job_result load_bare_loop(const struct run *run, int network, struct link_job *job)
{
    struct job_result result = {0};
    struct bare_master master = {MASTER_DEVICE, LAB_HUB_ADDRESS, FAN_OUT + 1};
    struct helper loop = helper_start(network, run->cpus[1], bare_master_run, &master);
    if (bare_await(loop, &result.error))
        result = helper_finish(helper_start(network, run->cpus[0], search_job, job), 0);
    helper_finish(loop, SIGKILL);
    return result;
}

static bool note_search(struct run *run, struct contender *contender, const struct job_result *result)
{
    if (!result->good)
        return FAIL(&run->error, "%s: %s", contender->name, result->error.text);
    sample(run, contender->name, "M copies/s", result->values[VALUE_CARRIED] / 1e6);
    contender->calls = result->values[VALUE_CALLS];
    if ((enum load_limit)result->values[VALUE_LIMIT] == LIMIT_GENERATOR)
        contender->generator_limits++;
    return true;
}

static bool compare_with_bare_loop(struct run *run, int network)
{
    struct link_job job = {link_plan(), 2};
    struct contender hub = {"mschub", TALKGROUPS * FIRST_SPEED};
    struct contender bare = {BARE_LOOP, TALKGROUPS * FIRST_SPEED};
    unsigned rounds = MIN(run->repeats, ROUNDS_MAX);
    bool good = true;
    load_plan_add(&job.plan, TALKGROUPS, FAN_OUT + 1);
    job.plan.time = run->time;
    for (unsigned i = 0; good && i < rounds; i++) {
        job.plan.calls = hub.calls;
        struct job_result result = load_hub(run, network, &job, search_job);
        good = note_search(run, &hub, &result);
        if (!good)
            break;
        job.plan.calls = bare.calls;
        result = load_bare_loop(run, network, &job);
        good = note_search(run, &bare, &result);
        job.step = 1.15;
    }
    load_plan_clear(&job.plan);
    if (!good)
        return false;
    sample(run, "searches of mschub that the generator limited", "", hub.generator_limits);
    sample(run, "searches of the bare loop that the generator limited", "", bare.generator_limits);
    if (bare.generator_limits)
        json_object_set_new(
            run->measure, "conclusion",
            json_string("The generator limited the bare loop, so the ratio may flatter mschub."));
    target_ratio(run, hub.name, bare.name, AT_LEAST, 0.8);
    return true;
}

static bool call_the_crowd(struct run *run, int network)
{
    struct link_job job = {link_plan()};
    load_plan_add(&job.plan, 1, CROWD + 1);
    load_plan_add(&job.plan, SMALL_CALLS, SMALL_SIZE);
    job.plan.time = 6 * run->time;
    job.plan.superframes = HOUR / BURST_INTERVAL_US / SUPERFRAME_BURSTS; /* Each call fills the trial. */
    struct job_result result = load_hub(run, network, &job, crowd_job);
    load_plan_clear(&job.plan);
    if (!result.good)
        return FAIL(&run->error, "%s", result.error.text);
    sample(run, "a call to 65,536 beside 1,000 small calls", "M copies/s",
           result.values[VALUE_CARRIED] / 1e6);
    sample(run, "the longest delay in those calls", "ms", result.values[VALUE_LONGEST_DELAY]);
    if ((enum load_limit)result.values[VALUE_LIMIT] == LIMIT_GENERATOR) {
        g_autofree char *text =
            g_strdup_printf("the call to 65,536 is not judged, because %s", result.error.text);
        json_object_set_new(run->measure, "skipped", json_text(text));
        return true;
    }
    if ((enum load_limit)result.values[VALUE_LIMIT] == LIMIT_MASTER && result.values[VALUE_FAULTS] < 1)
        return FAIL(&run->error, "in the call to 65,536, %s", result.error.text);
    target(run, "copies of those calls lost or over 60 ms late", result.values[VALUE_FAULTS], AT_MOST, 0);
    return true;
}

bool measure_link(struct run *run)
{
    int network = network_new(&run->error);
    if (network < 0)
        return false;
    bool good = compare_with_bare_loop(run, network) && call_the_crowd(run, network);
    close(network);
    return good;
}
