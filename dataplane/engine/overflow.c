/* Frames that a driver has no room for. They wait their turn, and are dropped only once they are too late. */
#include <string.h>

#include "dataplane/engine/state.h"

#define RECLAIM_INTERVAL MS

/*
 * A frame that waits costs twice as much as one that does not, and every new frame has to queue behind it. So
 * a round sends several frames for each that it has added. Otherwise one pause of the driver would keep a
 * busy worker on the slow path for good.
 */
enum { SENT_FOR_EACH_ADDED = 4, SENT_IN_A_ROUND_MAX = 16 * SLICE };

static struct waiting_frame *waiting_at(const struct outbox *outbox, unsigned place)
{
    return &outbox->waiting[(outbox->first_waiting + place) % WAITING_MAX];
}

/* An empty ring starts again at its beginning, so that little of its memory is ever touched. */
static void remove_first(struct outbox *outbox, unsigned count)
{
    outbox->waiting_count -= count;
    if (outbox->waiting_count)
        outbox->first_waiting = (outbox->first_waiting + count) % WAITING_MAX;
    else
        outbox->first_waiting = 0;
}

static void drop_first(struct engine *engine, struct outbox *outbox)
{
    count_drop(engine, outbox->starved ? DROP_NO_BUFFER : DROP_TX_FULL, 1);
    remove_first(outbox, 1);
}

void overflow_add(struct engine *engine, struct outbox *outbox, const uint8_t *frame, size_t length)
{
    if (length > sizeof(outbox->waiting->bytes)) {
        count_drop(engine, DROP_TX_FULL, 1);
        return;
    }
    if (outbox->waiting_count == WAITING_MAX)
        drop_first(engine, outbox);
    struct waiting_frame *waiting = waiting_at(outbox, outbox->waiting_count++);
    waiting->since = engine->now;
    waiting->length = (uint16_t)length;
    memcpy(waiting->bytes, frame, length);
    outbox->newly_waiting++;
    COUNT(engine, TX_WAITED, 1);
}

/* The last frame stays however late it is, since only sending it can show that the driver has recovered. */
static void drop_late_frames(struct engine *engine, struct outbox *outbox)
{
    while (outbox->waiting_count > 1 && elapsed(engine->now, waiting_at(outbox, 0)->since) > TOO_LATE)
        drop_first(engine, outbox);
}

/* False once the driver takes no more. */
static bool send_burst(struct engine *engine, struct outbox *outbox)
{
    outbox_take_buffers(outbox);
    unsigned count = MIN(MIN(outbox->waiting_count, outbox->buffer_count), BURST);
    outbox->starved = count == 0;
    for (unsigned i = 0; i < count; i++) {
        const struct waiting_frame *waiting = waiting_at(outbox, i);
        memcpy(outbox->buffers[i], waiting->bytes, waiting->length);
        outbox->lengths[i] = waiting->length;
    }
    if (!count)
        return false;
    unsigned taken = outbox_send(engine, outbox, count);
    outbox_forget_sent(outbox, taken);
    remove_first(outbox, taken);
    return taken == count;
}

static void watch_for_stall(const struct engine *engine, struct outbox *outbox)
{
    bool has_moved = outbox->io->send_progress != outbox->send_progress;
    outbox->send_progress = outbox->io->send_progress;
    if (has_moved && outbox == &engine->outbox)
        COUNT_UP(engine->area->send_progress, 1);
    if (has_moved || (!outbox->in_flight && !outbox->waiting_count))
        outbox->stalled_since = 0;
    else if (!outbox->stalled_since)
        outbox->stalled_since = engine->now;
}

bool overflow_work(struct engine *engine, struct outbox *outbox)
{
    struct io *io = outbox->io;
    unsigned before = outbox->waiting_count;
    if (before) {
        unsigned most = MIN(SLICE + SENT_FOR_EACH_ADDED * outbox->newly_waiting, SENT_IN_A_ROUND_MAX);
        outbox->newly_waiting = 0;
        drop_late_frames(engine, outbox);
        for (unsigned sent = 0; outbox->waiting_count && sent < most && send_burst(engine, outbox);)
            sent += BURST;
    }
    if (engine->now >= outbox->next_reclaim) {
        outbox->next_reclaim = engine->now + RECLAIM_INTERVAL;
        outbox->in_flight = io->reclaim && io->reclaim(io);
        watch_for_stall(engine, outbox);
    }
    return outbox->waiting_count != before;
}
