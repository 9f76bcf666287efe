/* Step 6: gather frames into bursts for a driver. Also builds every frame that the stamp cannot. */
#include <string.h>

#include "dataplane/engine/state.h"

unsigned outbox_send(struct engine *engine, struct outbox *outbox, unsigned count)
{
    struct io *io = outbox->io;
    unsigned taken = io->send(io, outbox->buffers, outbox->lengths, count);
    COUNT(engine, TX, taken - MIN(io->lost, taken));
    if (UNLIKELY(io->lost)) {
        count_drop(engine, DROP_TX_FULL, io->lost);
        io->lost = 0;
        if (io->refusal) {
            STORE_RELAXED(engine->area->refusal, io->refusal);
            PUBLISH(engine->area->refusals, LOAD_RELAXED(engine->area->refusals) + 1);
        }
    }
    outbox->in_flight = true;
    return taken;
}

void outbox_forget_sent(struct outbox *outbox, unsigned taken)
{
    outbox->buffer_count -= taken;
    memmove(outbox->buffers, outbox->buffers + taken, outbox->buffer_count * sizeof(outbox->buffers[0]));
}

void outbox_flush(struct engine *engine, struct outbox *outbox)
{
    unsigned count = outbox->filled;
    if (!count)
        return;
    outbox->filled = 0;
    for (unsigned i = 0; UNLIKELY(engine->tapping) && !outbox->discarding && i < count; i++)
        tap_frame(engine, outbox->buffers[i], outbox->lengths[i], true);
    if (UNLIKELY(engine->standby || outbox->discarding)) {
        count_drop(engine, engine->standby ? DROP_STANDBY : DROP_TX_FULL, count);
        return;
    }
    unsigned taken = 0;
    if (LIKELY(!outbox->waiting_count))
        taken = outbox_send(engine, outbox, count);
    for (unsigned i = taken; UNLIKELY(i < count); i++)
        overflow_add(engine, outbox, outbox->buffers[i], outbox->lengths[i]);
    outbox_forget_sent(outbox, taken);
}

void outbox_flush_all(struct engine *engine)
{
    outbox_flush(engine, &engine->outbox);
    outbox_flush(engine, &engine->detour);
}

bool outbox_take_buffers(struct outbox *outbox)
{
    struct io *io = outbox->io;
    if (outbox->buffer_count < BURST &&
        io->take(io, outbox->buffers + outbox->buffer_count, BURST - outbox->buffer_count))
        outbox->buffer_count = BURST;
    return outbox->buffer_count >= BURST;
}

unsigned outbox_refill(struct engine *engine, struct outbox *outbox)
{
    if (outbox->filled == BURST)
        outbox_flush(engine, outbox);
    if (UNLIKELY(!outbox_take_buffers(outbox)))
        outbox_flush(engine, outbox);
    return MIN(outbox->buffer_count, BURST) - outbox->filled;
}

void outbox_trim(struct outbox *outbox)
{
    if (outbox->buffer_count > BURST) {
        outbox->io->give(outbox->io, outbox->buffers + BURST, outbox->buffer_count - BURST);
        outbox->buffer_count = BURST;
    }
}

static void add_without_buffer(struct engine *engine, struct outbox *outbox, const uint8_t *frame,
                               size_t length)
{
    if (engine->standby)
        count_drop(engine, DROP_STANDBY, 1);
    else if (outbox->discarding)
        count_drop(engine, DROP_NO_BUFFER, 1);
    else
        overflow_add(engine, outbox, frame, length);
}

void outbox_frame(struct engine *engine, const uint8_t *frame, size_t length)
{
    struct outbox *outbox = &engine->outbox;
    if (!outbox_room(engine, outbox)) {
        add_without_buffer(engine, outbox, frame, length);
        return;
    }
    memcpy(outbox->buffers[outbox->filled], frame, length);
    outbox->lengths[outbox->filled++] = (uint16_t)length;
}

void outbox_datagram(struct engine *engine, enum hub_port port, struct address_port to, union link link,
                     const uint8_t *payload, size_t length)
{
    struct outbox *outbox = &engine->outbox;
    struct frame_ends ends = {
        .own_mac = outbox->io->mac,
        .link = link,
        .from = {engine->hub.address, engine->hub.ports[port]},
        .to = to,
    };
    if (link_is_by_kernel(link)) {
        ends.from.address = link_local_address(link);
        if (engine->detour.io)
            outbox = &engine->detour;
    }
    if (LIKELY(outbox_room(engine, outbox))) {
        size_t built = frame_build(outbox->buffers[outbox->filled], &ends, payload, length);
        outbox->lengths[outbox->filled++] = (uint16_t)built;
        return;
    }
    uint8_t frame[FRAME_MAX];
    add_without_buffer(engine, outbox, frame, frame_build(frame, &ends, payload, length));
}

void outbox_to_slot(struct engine *engine, uint32_t slot, enum hub_port port, const uint8_t *payload,
                    size_t length)
{
    const struct slot_out *out = &engine->shm->out[slot];
    union link link = {ACQUIRE(out->link.word)};
    struct address_port to = path_destination((union path){LOAD_RELAXED(out->path.word)});
    if (link.flags & LINK_READY)
        outbox_datagram(engine, port, to, link, payload, length);
}
