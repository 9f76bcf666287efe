#include "dataplane/waiting.h"

#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "dataplane/io/socket.h"

enum { BURSTS_MAX = 1024 }; /* from one socket, which a flood by another interface could keep full */

struct waiting_frame {
    STAILQ_ENTRY(waiting_frame) next;
    uint32_t length;
    uint8_t bytes[];
};

static struct share {
    struct io *io;
    unsigned (*receive)(struct io *io, struct received frames[BURST]); /* the io's own */
    STAILQ_HEAD(, waiting_frame) frames;
} shares[WORKERS_MAX];

static unsigned receive_share(struct io *io, struct received frames[BURST])
{
    struct share *share = shares;
    unsigned count = 0;
    while (share->io != io)
        share++;
    for (uint8_t *buffer; count < BURST && !STAILQ_EMPTY(&share->frames) && io->take(io, &buffer, 1);) {
        struct waiting_frame *frame = STAILQ_FIRST(&share->frames);
        STAILQ_REMOVE_HEAD(&share->frames, next);
        frames[count++] =
            (struct received){memcpy(buffer, frame->bytes, frame->length), buffer, frame->length};
        free(frame);
    }
    if (STAILQ_EMPTY(&share->frames))
        io->receive = share->receive;
    return count;
}

/*
 * A call belongs to the worker whose queue it comes by, and a socket does not say which that is. So voice
 * goes to the worker that keeps its slot. If none does, nobody may: the rest of the call could come to
 * another.
 */
static struct share *share_for(const struct setup *setup, const struct shm *shm, const struct received *frame)
{
    struct frame_view view = {0};
    if (setup->workers == 1 ||
        check_frame(&setup->hub, frame->frame, frame->frame + frame->length, &view) != VERDICT_SERVICE)
        return shares;
    uint32_t repeater = endpoint_find(&shm->endpoints, endpoint_key(view.sender, view.port));
    if (!repeater)
        return shares;
    const struct packet *packet = (const struct packet *)(view.payload + view.length - SVC_LENGTH);
    unsigned keeper = PEEK(shm->in[slot_id(repeater, packet_slot(packet))].keeper);
    return keeper && keeper <= setup->workers ? &shares[keeper - 1] : NULL;
}

static void keep(const struct setup *setup, struct shm *shm, const struct received *received)
{
    struct counters *counters = &shm->workers[0].counters;
    struct share *share = share_for(setup, shm, received);
    struct waiting_frame *frame = share ? malloc(sizeof(*frame) + received->length) : NULL;
    if (!frame) {
        TALLY(counters->counts[COUNTER_RX], 1);
        TALLY(counters->drops[share ? DROP_NO_BUFFER : DROP_OTHER_WORKER], 1);
        return;
    }
    frame->length = received->length;
    frame_forget_link(memcpy(frame->bytes, received->frame, received->length));
    STAILQ_INSERT_TAIL(&share->frames, frame, next);
    share->io->receive = receive_share;
}

void waiting_share_out(const struct setup *setup, struct shm *shm, const int sockets[PORT_COUNT],
                       struct io **ios)
{
    for (unsigned i = 0; i < setup->workers; i++) {
        shares[i] = (struct share){ios[i], ios[i]->receive};
        STAILQ_INIT(&shares[i].frames);
    }
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        struct received frames[BURST];
        for (unsigned burst = 0, count = BURST; count == BURST && burst < BURSTS_MAX; burst++) {
            count = socket_receive(ios[0], sockets[port], &setup->hub, port, frames, BURST);
            for (unsigned i = 0; i < count; i++) {
                keep(setup, shm, &frames[i]);
                ios[0]->give(ios[0], &frames[i].buffer, 1);
            }
        }
    }
}
