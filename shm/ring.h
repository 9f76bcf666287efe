/* A queue of messages from one writer to one reader. Either may die at any instruction and carry on later. */
#pragma once

#include "base/util.h"

enum { RING_BYTES = 1 << 20 };

struct ring {
    uint32_t written CACHE_ALIGNED;
    uint32_t read CACHE_ALIGNED;
    uint8_t bytes[RING_BYTES] CACHE_ALIGNED;
};

/* Adds a message made of a head and a tail, which may be empty. Returns false if there is no room. */
bool ring_push(struct ring *ring, const void *head, size_t head_size, const void *tail, size_t tail_size);

/* Copies the next message out and returns its size, or 0. A ring that makes no sense is emptied. */
size_t ring_pop(struct ring *ring, void *message, size_t room);

/* Returns how many bytes wait to be read. */
HOT_INLINE uint32_t ring_depth(const struct ring *ring)
{
    return ACQUIRE(ring->written) - LOAD_RELAXED(ring->read);
}

/* Returns the place at which the messages that now wait end. */
HOT_INLINE uint32_t ring_end(const struct ring *ring)
{
    return ACQUIRE(ring->written);
}

/* Returns whether the reader has yet to reach a place that ring_end() gave. */
HOT_INLINE bool ring_is_before(const struct ring *ring, uint32_t end)
{
    return (int32_t)(end - LOAD_RELAXED(ring->read)) > 0;
}
