#include "dataplane/worker.h"

#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <unistd.h>

/*
 * Being woken through a socket costs more than relaying the packet. While copies wait for each other anyway,
 * the worker therefore lets packets gather for this long first.
 */
#define GATHERING_NAP (MS / 4)

static void rest(const struct worker *worker)
{
    uint64_t limit = engine_rest(worker->engine);
    if (worker->trunks)
        limit = trunk_worker_rest(worker->trunks, limit);
    if (worker->may_nap && limit && trunk_worker_is_gathering(worker->trunks)) {
        uint64_t nap = MIN(limit, GATHERING_NAP);
        clock_sleep(nap);
        limit -= nap;
    }
    if (!limit || !worker->options.io->wait(worker->options.io, worker->watched, limit))
        return;
    eventfd_read(worker->wake, &(eventfd_t){0});
    engine_look_at_detour(worker->engine);
    if (worker->trunks)
        trunk_worker_look(worker->trunks);
}

/*
 * Since Linux 6.12 a thread that asks for a short time slice gets the CPU as soon as it wakes. Else a call's
 * first packet can wait some milliseconds behind whatever runs there. Older kernels ignore it.
 */
static void ask_for_short_slices(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t runtime_ns, deadline, period;
    } attributes = {0};
    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof(attributes), 0) == 0 &&
        attributes.policy == SCHED_OTHER) {
        attributes.runtime_ns = 100000;
        syscall(SYS_sched_setattr, 0, &attributes, 0);
    }
}

static void *run(void *argument)
{
    struct worker *worker = argument;
    uint64_t *counts = worker->options.shm->workers[worker->options.index].counters.counts;
    if (worker->enter_thread)
        worker->enter_thread();
    if (!worker->busy_poll)
        ask_for_short_slices();
    for (uint64_t now = clock_now();;) {
        bool busy = engine_step(worker->engine, now);
        if (worker->trunks)
            busy |= trunk_worker_step(worker->trunks);
        if (!busy && !worker->busy_poll)
            rest(worker);
        uint64_t before = now;
        now = clock_now();
        COUNT_UP(counts[busy ? COUNTER_BUSY_US : COUNTER_IDLE_US], now - before);
    }
    return NULL;
}

bool worker_start(struct worker *worker, struct error *error)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (worker->cpu >= 0) {
        cpu_set_t cpus;
        CPU_ZERO(&cpus);
        CPU_SET(worker->cpu, &cpus);
        pthread_attr_setaffinity_np(&attributes, sizeof(cpus), &cpus);
    }
    pthread_t thread;
    int result = pthread_create(&thread, &attributes, run, worker);
    pthread_attr_destroy(&attributes);
    if (result != 0)
        return FAIL(error, "cannot start a worker on CPU %d: %s; check `cpus`", worker->cpu,
                    strerror(result));

    char name[16];
    snprintf(name, sizeof(name), "mschub-work%u", worker->options.index % WORKERS_MAX);
    pthread_setname_np(thread, name);
    return true;
}
