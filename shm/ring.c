#include "shm/ring.h"

#include <string.h>

static void copy_in(struct ring *ring, uint32_t position, const void *from, size_t size)
{
    size_t at = position % RING_BYTES;
    size_t first = MIN(size, RING_BYTES - at);
    memcpy(ring->bytes + at, from, first);
    memcpy(ring->bytes, (const uint8_t *)from + first, size - first);
}

static void copy_out(const struct ring *ring, uint32_t position, void *to, size_t size)
{
    size_t at = position % RING_BYTES;
    size_t first = MIN(size, RING_BYTES - at);
    memcpy(to, ring->bytes + at, first);
    memcpy((uint8_t *)to + first, ring->bytes, size - first);
}

bool ring_push(struct ring *ring, const void *head, size_t head_size, const void *tail, size_t tail_size)
{
    uint32_t at = LOAD_RELAXED(ring->written);
    uint32_t size = (uint32_t)(head_size + tail_size);
    if ((uint64_t)(at - ACQUIRE(ring->read)) + sizeof(size) + size > RING_BYTES)
        return false;
    copy_in(ring, at, &size, sizeof(size));
    copy_in(ring, at + sizeof(size), head, head_size);
    if (tail_size)
        copy_in(ring, at + sizeof(size) + head_size, tail, tail_size);
    PUBLISH(ring->written, at + sizeof(size) + size);
    return true;
}

size_t ring_pop(struct ring *ring, void *message, size_t room)
{
    uint32_t at = LOAD_RELAXED(ring->read);
    uint32_t depth = ACQUIRE(ring->written) - at;
    uint32_t size = 0;
    if (!depth)
        return 0;
    copy_out(ring, at, &size, sizeof(size));
    if (depth > RING_BYTES || !size || size > room || sizeof(size) + size > depth) {
        PUBLISH(ring->read, at + depth);
        return 0;
    }
    copy_out(ring, at + sizeof(size), message, size);
    PUBLISH(ring->read, at + sizeof(size) + size);
    return size;
}
