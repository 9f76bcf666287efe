/* The figures of a run, kept as JSON, and shown as a table or as charts. */
#pragma once

#include "base/clock.h"
#include "base/options.h"
#include "config/config.h"

struct run {
    json_t *measures;
    json_t *measure; /* The measure that is under way. */
    unsigned repeats;
    uint64_t time; /* How long one timed sample takes. */
    int cpus[2];   /* The first is for the load, and the second for what is measured. */
    const json_t *options;
    struct error error;
};

/* Adds a sample to a figure of the present measure. */
void sample(struct run *run, const char *name, const char *unit, double value);
double median(const struct run *run, const char *name);

enum bound { AT_LEAST, AT_MOST };
void target(struct run *run, const char *name, double value, enum bound bound, double limit);

/* Sorts an array of doubles, and gives the value that `share` of them stay within. */
double share_of(GArray *values, double share);

/*
 * A target for the ratio of two figures. Samples that were taken in turns are compared in pairs, which
 * cancels drift.
 */
void target_ratio(struct run *run, const char *figure, const char *baseline, enum bound bound, double limit);

void results_print(const json_t *measures);
bool results_chart(const json_t *measures, const char *folder, struct error *error);

/* Each fails if what it sent was not delivered. */
typedef bool measure_function(struct run *run);
measure_function measure_wire, measure_sockets, measure_engine, measure_scale, measure_workers, measure_small,
    measure_xdp, measure_delay, measure_idle, measure_crowd, measure_hotspots, measure_motorola,
    measure_flood, measure_takeover, measure_config, measure_records, measure_reports, measure_trunks,
    measure_steps, measure_load, measure_link, measure_soak, measure_mix, measure_maps,
    measure_socket_workers, measure_calls;

void pin_to(int cpu);

/* What a job that ran in a helper process reports. */
struct job_result {
    bool good;
    double values[8];
    struct error error;
};

struct helper {
    pid_t pid;
    struct job_result *result; /* This memory is shared with the helper process. */
};

/* Runs `job` in a child process, where it may start DPDK. `network` is a namespace, or -1 for none. */
struct helper helper_start(int network, int cpu, bool (*job)(void *context, struct job_result *result),
                           void *context);

/* Sends the helper a signal, or with `signal` 0 waits for its job to end, and returns the result. */
struct job_result helper_finish(struct helper helper, int signal);
