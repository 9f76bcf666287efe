/* Step 6: gather frames into bursts for the driver. Also builds every frame that the stamp cannot. */
#include <string.h>

#include "dataplane/engine/state.h"

void outbox_flush(struct engine *engine)
{
    struct outbox *outbox = &engine->outbox;
    unsigned count = outbox->filled;
    if (!count)
        return;
    for (unsigned i = 0; UNLIKELY(engine->tapping) && i < count; i++)
        tap_frame(engine, outbox->buffers[i], outbox->lengths[i], true);
    unsigned sent = 0;
    if (LIKELY(!engine->standby))
        sent = engine->io->send(engine->io, outbox->buffers, outbox->lengths, count);
    else
        engine->io->give(engine->io, outbox->buffers, count);
    COUNT(engine, TX, sent);
    if (UNLIKELY(sent != count))
        count_drop(engine, engine->standby ? DROP_STANDBY : DROP_TX_FULL, count - sent);
    outbox->held -= count;
    outbox->filled = 0;
    memmove(outbox->buffers, outbox->buffers + count, outbox->held * sizeof(outbox->buffers[0]));
}

unsigned outbox_refill(struct engine *engine)
{
    struct outbox *outbox = &engine->outbox;
    if (outbox->filled == BURST)
        outbox_flush(engine);
    if (outbox->held < BURST &&
        engine->io->take(engine->io, outbox->buffers + outbox->held, BURST - outbox->held))
        outbox->held = BURST;
    return LESSER(outbox->held, BURST) - outbox->filled;
}

/* Leaves room for the buffers of the next burst. */
void outbox_trim(struct engine *engine)
{
    struct outbox *outbox = &engine->outbox;
    if (outbox->held > BURST) {
        engine->io->give(engine->io, outbox->buffers + BURST, outbox->held - BURST);
        outbox->held = BURST;
    }
}

static uint8_t *next_buffer(struct engine *engine)
{
    if (outbox_room(engine))
        return engine->outbox.buffers[engine->outbox.filled];
    count_drop(engine, DROP_NO_BUFFER, 1);
    return NULL;
}

void outbox_frame(struct engine *engine, const uint8_t *frame, size_t length)
{
    uint8_t *buffer = next_buffer(engine);
    if (buffer) {
        memcpy(buffer, frame, length);
        engine->outbox.lengths[engine->outbox.filled++] = (uint16_t)length;
    }
}

void outbox_datagram(struct engine *engine, enum msc_port port, struct endpoint to, union link link,
                     const uint8_t *payload, size_t length)
{
    uint8_t *buffer = next_buffer(engine);
    struct frame_ends ends = {engine->io->mac, link, {engine->hub.address, engine->hub.ports[port]}, to};
    if (buffer)
        engine->outbox.lengths[engine->outbox.filled++] =
            (uint16_t)frame_build(buffer, &ends, payload, length);
}

void outbox_packet(struct engine *engine, uint32_t slot, uint64_t token, const struct packet *packet)
{
    const struct slot_out *out = &engine->shm->out[slot];
    union link link = {ACQUIRE(out->link.word)};
    struct endpoint to = path_endpoint((union path){PEEK(out->path.word)});
    if (link_is_local(link)) {
        struct slot_message message = {MESSAGE_LOCAL, slot, 0, token, *packet};
        engine_report(engine, UP_EVENTS, &message, sizeof(message), NULL, 0);
    } else if (link.flags & LINK_READY) {
        uint8_t payload[HMTP_LENGTH];
        put_be32(payload, HMTP_MAGIC);
        memcpy(payload + HMTP_PREFIX, packet, SVC_LENGTH);
        size_t skip = link.flags & LINK_HMTP ? 0 : HMTP_PREFIX;
        outbox_datagram(engine, link.flags & LINK_VIA_NETWORKING ? PORT_NETWORKING : PORT_SERVICE, to, link,
                        payload + skip, sizeof(payload) - skip);
    }
}
