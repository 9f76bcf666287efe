/*
 * mschub-dataplane. It warms up, waits as a spare until it is told to go, and exits when the supervisor does.
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <unistd.h>

#include "base/channel.h"
#include "dataplane/death_pipe.h"
#include "dataplane/engine/stamp.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/socket.h"
#include "dataplane/worker.h"

static bool uses_dpdk(const struct setup *setup)
{
    return setup->driver == DRIVER_DPDK || (setup->driver == DRIVER_AF_XDP && setup->queues);
}

static bool open_driver(const struct setup *setup, struct shm *shm, struct io **ios, struct error *error)
{
    if (setup->driver == DRIVER_DPDK)
        return dpdk_device_open(setup, ios, error);
    if (!uses_dpdk(setup))
        return true;
    return af_xdp_open(setup, FD_XSK_MAP, shm->queue_frames, ios, error);
}

/* A worker with no queue has only the kernel's sockets. With af_xdp, the others have those as well. */
static bool prepare_worker(struct worker *worker, const struct setup *setup, struct shm *shm, unsigned index,
                           struct io *io, struct error *error)
{
    struct io *sockets = NULL;
    if (setup->driver != DRIVER_DPDK) {
        sockets = socket_io_new(setup, FD_SOCKETS);
        if (!sockets)
            return FAIL(error, "out of memory");
    }
    /* Only the first worker reads them, or the packets of a call could overtake each other. */
    if (sockets && index > 0)
        socket_io_stop_reading(sockets);
    *worker = (struct worker){
        .options = {.shm = shm,
                    .io = sockets,
                    .hub = setup->hub,
                    .index = index,
                    .workers = setup->workers,
                    .control_wake = FD_CONTROL_WAKE,
                    .receives_for_all = setup->driver == DRIVER_SOCKET && index == 0,
                    .first_wake = FD_WORKER_WAKE},
        .wake = FD_WORKER_WAKE + (int)index,
        .watched = FD_WORKER_WAKE + (int)index,
        .cpu = setup->cpus[index],
        .busy_poll = setup->busy_poll,
        .may_nap = index == 0 && !io,
    };
    if (io) {
        worker->options.io = io;
        worker->options.detour = sockets;
        worker->enter_thread = dpdk_enter_thread;
    }
    if (index == 0 && worker->options.detour)
        worker->watched = socket_io_watch(sockets, worker->wake);
    if (worker->watched < 0)
        return FAIL(error, "cannot watch the hub's sockets: %s", strerror(errno));
    worker->engine = engine_new(&worker->options);
    return worker->engine || FAIL(error, "out of memory");
}

/* What has waited in the sockets for this dataplane is older than all that its queues have. */
static void catch_up(const struct worker *first)
{
    struct io *sockets = first->options.detour;
    if (!sockets)
        return;
    socket_io_set_takeover(sockets, true);
    engine_catch_up(first->engine, clock_now());
    socket_io_set_takeover(sockets, false);
}

static bool add_trunks(struct worker *first, struct error *error)
{
    first->trunks = trunk_worker_new(first->engine, FD_TRUNK_SHELF, clock_now());
    if (first->trunks)
        first->watched = trunk_worker_watch(first->trunks, first->watched);
    if (!first->trunks || first->watched < 0)
        return FAIL(error, "cannot watch the trunks' sockets: %s", strerror(errno));
    return true;
}

static bool start_workers(const struct setup *setup, struct shm *shm, struct io **ios, struct error *error)
{
    static struct worker workers[WORKERS_MAX];
    for (unsigned i = 0; i < setup->workers; i++) {
        if (!prepare_worker(&workers[i], setup, shm, i, ios[i], error))
            return false;
    }
    catch_up(&workers[0]);
    if (!add_trunks(&workers[0], error))
        return false;
    for (unsigned i = 0; i < setup->workers; i++) {
        if (!worker_start(&workers[i], error))
            return false;
    }
    return true;
}

/*
 * The kernel closes a dead process's files from the highest number down, and each AF_XDP socket takes it
 * milliseconds. With the channel above them, the supervisor learns of the death first.
 */
static void keep_channel_last(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    fcntl(FD_CHANNEL, F_DUPFD, (int)MIN(limit.rlim_cur, FD_SETSIZE) - 1);
}

static bool run(const struct setup *setup, struct error *error)
{
    struct signal_message order;
    struct io *ios[WORKERS_MAX] = {0};
    privileges_confine(&setup->account);
    struct shm *shm = shm_map(FD_SHM, error);
    if (!shm || (uses_dpdk(setup) && !dpdk_prepare(setup, error)))
        return false;
    stamp_best();
    keep_channel_last();
    if (!await_go(&shm->spare.beats))
        return true;

    if (!open_driver(setup, shm, ios, error))
        return false;
    close(FD_XSK_MAP);
    if (!privileges_drop(&setup->account, error))
        return false;
    signal_send(FD_CHANNEL, SIGNAL_BOUND, 0, NULL, -1);
    if (!channel_receive(FD_CHANNEL, &order, sizeof(order), NULL))
        return true;
    if (!start_workers(setup, shm, ios, error))
        return false;
    if (setup->driver == DRIVER_AF_XDP)
        death_pipes_open();
    signal_send(FD_CHANNEL, SIGNAL_ACTIVE, 0, NULL, -1);
    while (channel_receive(FD_CHANNEL, &order, sizeof(order), NULL))
        continue;
    return true;
}

int main(void)
{
    _exit(run_as_child("mschub-dataplane", run)); /* the workers are still running */
}
