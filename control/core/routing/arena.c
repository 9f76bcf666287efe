#include "control/core/routing/arena.h"

#include <sys/mman.h>

struct retired {
    uint32_t at;
    unsigned class;
    uint64_t epoch;
};

/* A block of this class or above has room for a header beyond its power of two, as a route table needs. */
enum { FIRST_CLASS_WITH_HEADER = 12, HEADER_BYTES = 64 };

static size_t bytes_of(unsigned class)
{
    size_t bytes = (size_t)1 << class;
    return class >= FIRST_CLASS_WITH_HEADER ? bytes + HEADER_BYTES : bytes;
}

static unsigned class_of(size_t size)
{
    if (size > bytes_of(FIRST_CLASS_WITH_HEADER))
        size -= HEADER_BYTES;
    else if (size > bytes_of(FIRST_CLASS_WITH_HEADER - 1))
        return FIRST_CLASS_WITH_HEADER;
    return size <= 16 ? 4 : 64 - (unsigned)__builtin_clzll(size - 1);
}

void tables_wipe(struct tables *tables)
{
    /* qemu-user reports success and does nothing. All tables that were used have a key. */
    if (madvise(tables, TABLES_BYTES, MADV_REMOVE) != 0 || tables->key.words[0])
        memset(tables, 0, sizeof(*tables));
}

void arena_init(struct arena *arena, struct tables *tables)
{
    tables_wipe(tables);
    *arena =
        (struct arena){tables, sizeof(*tables), .retired = g_array_new(false, false, sizeof(struct retired))};
    for (size_t i = 0; i < ARENA_CLASSES; i++)
        arena->free[i] = g_array_new(false, false, sizeof(uint32_t));
}

void arena_clear(struct arena *arena)
{
    for (size_t i = 0; i < ARENA_CLASSES; i++)
        g_array_unref(arena->free[i]);
    g_array_unref(arena->retired);
}

uint32_t arena_take(struct arena *arena, size_t size)
{
    unsigned class = class_of(size);
    if (class >= ARENA_CLASSES)
        return 0;
    GArray *free = arena->free[class];
    if (free->len) {
        uint32_t at = g_array_index(free, uint32_t, free->len - 1);
        g_array_set_size(free, free->len - 1);
        return at;
    }
    /* A small block keeps within one cache line. */
    uint32_t alignment = 1U << MIN(class, 6);
    uint32_t at = (arena->top + alignment - 1) & ~(alignment - 1);
    if (at + bytes_of(class) > TABLES_BYTES)
        return 0;
    arena->top = at + (uint32_t)bytes_of(class);
    return at;
}

void arena_retire(struct arena *arena, uint32_t at, size_t size, uint64_t epoch)
{
    struct retired block = {at, class_of(size), epoch};
    g_array_append_val(arena->retired, block);
}

void arena_reclaim(struct arena *arena, uint64_t seen_by_all)
{
    guint count = 0;
    for (; count < arena->retired->len; count++) {
        const struct retired *block = &g_array_index(arena->retired, struct retired, count);
        if (block->epoch > seen_by_all)
            break;
        g_array_append_val(arena->free[block->class], block->at);
    }
    g_array_remove_range(arena->retired, 0, count);
}
