/* Gives out the places of a fixed array, and those that were used before first. Place 0 means none. */
#pragma once

#include "base/util.h"

enum { POOL_MAX = 1 << 19 };

struct pool {
    uint32_t *used; /* The highest place that was ever given out. It may stand in shared memory. */
    uint32_t size;  /* The array has one place more. */
    uint32_t free_count;
    uint32_t free[POOL_MAX];
};

/* The places up to `*used` count as taken, until they are given back. */
static inline void pool_start(struct pool *pool, uint32_t *used, uint32_t size)
{
    pool->used = used;
    pool->size = size;
    if (*used > size)
        *used = size;
}

static inline uint32_t pool_room(const struct pool *pool)
{
    return pool->size - *pool->used + pool->free_count;
}

static inline uint32_t pool_take(struct pool *pool)
{
    if (pool->free_count)
        return pool->free[--pool->free_count];
    if (*pool->used >= pool->size)
        return 0;
    PUBLISH(*pool->used, *pool->used + 1);
    return *pool->used;
}

static inline void pool_give(struct pool *pool, uint32_t place)
{
    pool->free[pool->free_count++] = place;
}
