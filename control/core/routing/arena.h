/*
 * The memory behind one generation of tables. A block that is given up is used again only when no worker can
 * see it.
 */
#pragma once

#include <glib.h>

#include "shm/layout.h"

enum { ARENA_CLASSES = 30 };

struct arena {
    struct tables *tables;
    uint32_t top;
    GArray *free[ARENA_CLASSES]; /* offsets, by the power of two of their size */
    GArray *retired;
};

/* Wipes the half and takes it over. */
void arena_init(struct arena *arena, struct tables *tables);
void arena_clear(struct arena *arena);

/* Returns an offset, or 0 if there is no room. The block's contents are undefined. */
uint32_t arena_take(struct arena *arena, size_t size);

/* The block is free once every worker has seen `epoch`. */
void arena_retire(struct arena *arena, uint32_t at, size_t size, uint64_t epoch);
void arena_reclaim(struct arena *arena, uint64_t seen_by_all);

static inline void *arena_at(const struct arena *arena, uint32_t at)
{
    return (uint8_t *)arena->tables + at;
}

/* Hands a half's pages back to the system. They read as zeros afterwards. */
void tables_wipe(struct tables *tables);
