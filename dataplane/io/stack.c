#include "dataplane/io/stack.h"

#include <stdlib.h>
#include <string.h>

static bool take(struct io *io, uint8_t **buffers, unsigned count)
{
    struct stack_io *self = (struct stack_io *)io;
    if (count > self->free)
        return false;
    self->free -= count;
    memcpy(buffers, self->stack + self->free, count * sizeof(*buffers));
    return true;
}

static void give(struct io *io, uint8_t **buffers, unsigned count)
{
    struct stack_io *self = (struct stack_io *)io;
    memcpy(self->stack + self->free, buffers, count * sizeof(*buffers));
    self->free += count;
}

void *stack_io_new(size_t size)
{
    struct stack_io *self = aligned_alloc(_Alignof(struct stack_io), size);
    if (!self)
        return NULL;
    memset(self, 0, size);
    self->io.take = take;
    self->io.give = give;
    for (; self->free < STACK_BUFFERS; self->free++)
        self->stack[self->free] = self->memory[self->free];
    return self;
}
