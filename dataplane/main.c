/* mschub-dataplane. It warms up, waits as a spare until it is told to go, and exits when the supervisor does.
 */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <unistd.h>

#include "base/channel.h"
#include "dataplane/engine/stamp.h"
#include "dataplane/io/dpdk.h"
#include "dataplane/io/socket.h"
#include "dataplane/waiting.h"
#include "dataplane/worker.h"

static const int sockets[PORT_COUNT] = {FD_SOCKETS, FD_SOCKETS + 1, FD_SOCKETS + 2};

static bool open_driver(const struct setup *setup, struct io **ios, struct error *error)
{
    if (setup->driver == DRIVER_AF_XDP)
        return af_xdp_open(setup, FD_XSK_MAP, ios, error);
    if (setup->driver == DRIVER_DPDK)
        return dpdk_device_open(setup, ios, error);
    ios[0] = socket_io_new(sockets, &setup->hub);
    return ios[0] || FAIL(error, "out of memory");
}

static bool start_workers(const struct setup *setup, struct shm *shm, struct io **ios, struct error *error)
{
    static struct worker workers[WORKERS_MAX];
    for (unsigned i = 0; i < setup->workers; i++) {
        workers[i] = (struct worker){
            .options = {shm, ios[i], setup->hub, i, setup->workers, FD_CONTROL_WAKE},
            .wake = FD_WORKER_WAKE + (int)i,
            .cpu = setup->cpus[i],
            .busy_poll = setup->busy_poll,
            .enter_thread = setup->driver == DRIVER_SOCKET ? NULL : dpdk_enter_thread,
        };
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
    fcntl(FD_CHANNEL, F_DUPFD, (int)LESSER(limit.rlim_cur, FD_SETSIZE) - 1);
}

static bool run(const struct setup *setup, struct error *error)
{
    struct signal_message order;
    struct io *ios[WORKERS_MAX] = {0};
    privileges_confine(&setup->account);
    struct shm *shm = shm_map(FD_SHM, error);
    if (!shm || (setup->driver != DRIVER_SOCKET && !dpdk_prepare(setup, error)))
        return false;
    stamp_best();
    keep_channel_last();
    if (!await_go(&shm->spare.beats))
        return true;

    if (!open_driver(setup, ios, error))
        return false;
    close(FD_XSK_MAP);
    if (!privileges_drop(&setup->account, error))
        return false;
    signal_send(FD_CHANNEL, SIGNAL_BOUND, 0, NULL, -1);
    if (!channel_receive(FD_CHANNEL, &order, sizeof(order), NULL))
        return true;
    if (setup->driver == DRIVER_AF_XDP)
        waiting_share_out(setup, shm, sockets, ios);
    if (!start_workers(setup, shm, ios, error))
        return false;
    signal_send(FD_CHANNEL, SIGNAL_ACTIVE, 0, NULL, -1);
    while (channel_receive(FD_CHANNEL, &order, sizeof(order), NULL))
        continue;
    return true;
}

int main(void)
{
    _exit(run_as_child("mschub-dataplane", run)); /* the workers are still running */
}
