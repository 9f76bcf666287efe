#include "bench/suite/pool.h"

#include <glib.h>
#include <stdlib.h>
#include <string.h>

static bool take(struct io *io, uint8_t **buffers, unsigned count)
{
    struct pool_io *self = (struct pool_io *)io;
    if (count > self->free)
        return false;
    memcpy(buffers, self->queue + self->first, count * sizeof(*buffers));
    self->first += count;
    self->free -= count;
    return true;
}

static void give(struct io *io, uint8_t **buffers, unsigned count)
{
    struct pool_io *self = (struct pool_io *)io;
    if (self->first + self->free + count > COUNT_OF(self->queue)) {
        memmove(self->queue, self->queue + self->first, self->free * sizeof(*buffers));
        self->first = 0;
    }
    memcpy(self->queue + self->first + self->free, buffers, count * sizeof(*buffers));
    self->free += count;
}

void *pool_io_new(size_t size)
{
    struct pool_io *self = aligned_alloc(_Alignof(struct pool_io), size);
    g_assert(self);
    memset(self, 0, size);
    self->io.take = take;
    self->io.give = give;
    for (; self->free < POOL_BUFFERS; self->free++)
        self->queue[self->free] = self->memory[self->free];
    return self;
}
