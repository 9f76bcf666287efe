/*
 * mschub-bridge. Freeing and binding AF_XDP queues takes some tens of milliseconds for each, so on an
 * interface with several this process forwards through the ordinary sockets until the next dataplane has them
 * all.
 */
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "dataplane/engine/stamp.h"
#include "dataplane/io/socket.h"
#include "dataplane/trunks/trunks.h"
#include "shm/setup.h"

#define LONGEST_SLEEP MS /* the next dataplane waits for this one to notice that it is done */

enum { LAST_ROUNDS = 256 };

static bool step(struct engine *engine, struct trunk_worker *trunks)
{
    bool busy = engine_step(engine, clock_now());
    busy |= trunk_worker_step(trunks);
    return busy;
}

/* Its sleeps are so short that it need not watch the trunks' sockets. */
static bool forward(struct engine *engine, struct io *io, struct shm *shm, struct error *error)
{
    struct trunk_worker *trunks = trunk_worker_new(engine, FD_TRUNK_SHELF, clock_now());
    if (!trunks)
        return FAIL(error, "cannot watch the trunks' sockets: %s", strerror(errno));
    while (poll(&(struct pollfd){FD_CHANNEL, POLLIN, 0}, 1, 0) <= 0) {
        COUNT_UP(shm->bridge.beats, 1);
        if (!step(engine, trunks) && engine_rest(engine) && io->wait(io, FD_WORKER_WAKE, LONGEST_SLEEP))
            eventfd_read(FD_WORKER_WAKE, &(eventfd_t){0});
    }
    for (unsigned i = 0; i < LAST_ROUNDS && step(engine, trunks); i++)
        continue;
    trunk_worker_free(trunks);
    return true;
}

static bool run(const struct setup *setup, struct error *error)
{
    close(FD_XSK_MAP);
    privileges_confine(&setup->account);
    struct shm *shm = shm_map(FD_SHM, error);
    if (!shm || !privileges_drop(&setup->account, error))
        return false;
    stamp_best(); /* which times the stampers, the first time */
    if (!await_go(&shm->bridge.beats))
        return true;
    struct io *io = socket_io_new(setup, FD_SOCKETS);
    struct engine_options options = {
        .shm = shm,
        .io = io,
        .hub = setup->hub,
        .workers = 1,
        .control_wake = FD_CONTROL_WAKE,
        .bridge = true,
        .first_wake = -1,
    };
    if (!io)
        return FAIL(error, "out of memory");
    struct engine *engine = engine_new(&options);
    if (!engine) {
        free(io);
        return FAIL(error, "out of memory");
    }
    socket_io_set_takeover(io, true);
    bool good = forward(engine, io, shm, error);
    engine_free(engine);
    free(io);
    return good;
}

int main(void)
{
    return run_as_child("mschub-bridge", run);
}
