/*
 * mschub-bridge. Freeing and binding AF_XDP queues takes some tens of milliseconds for each, so on an
 * interface with several this process forwards through the ordinary sockets until the next dataplane has them
 * all.
 */
#include <poll.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "dataplane/engine/engine.h"
#include "dataplane/engine/stamp.h"
#include "dataplane/io/socket.h"
#include "shm/setup.h"

#define LONGEST_SLEEP MS /* the next dataplane waits for this one to notice that it is done */

enum { LAST_ROUNDS = 256 };

static unsigned (*receive_from_sockets)(struct io *io, struct received frames[BURST]);

static unsigned receive(struct io *io, struct received frames[BURST])
{
    unsigned count = receive_from_sockets(io, frames);
    for (unsigned i = 0; i < count; i++)
        frame_forget_link(frames[i].buffer);
    return count;
}

static void forward(struct engine *engine, struct io *io, struct shm *shm)
{
    while (poll(&(struct pollfd){FD_CHANNEL, POLLIN, 0}, 1, 0) <= 0) {
        TALLY(shm->bridge.beats, 1);
        if (!engine_step(engine, clock_now()) && engine_rest(engine) &&
            io->wait(io, FD_WORKER_WAKE, LONGEST_SLEEP))
            eventfd_read(FD_WORKER_WAKE, &(eventfd_t){0});
    }
    for (unsigned i = 0; i < LAST_ROUNDS && engine_step(engine, clock_now()); i++)
        continue;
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
    struct io *io = socket_io_new((int[]){FD_SOCKETS, FD_SOCKETS + 1, FD_SOCKETS + 2}, &setup->hub);
    struct engine *engine =
        io ? engine_new(&(struct engine_options){shm, io, setup->hub, 0, 1, FD_CONTROL_WAKE, .bridge = true})
           : NULL;
    if (engine) {
        receive_from_sockets = io->receive;
        io->receive = receive;
        forward(engine, io, shm);
        engine_free(engine);
    }
    free(io);
    return engine || FAIL(error, "out of memory");
}

int main(void)
{
    return run_as_child("mschub-bridge", run);
}
