/* Sets of IDs, as sorted ranges. */
#pragma once

#include "shm/tables.h"

struct ranges {
    struct id_range *items;
    uint32_t count;
};

void ranges_add(struct ranges *ranges, uint32_t first, uint32_t last, uint32_t value);

/* Adds each of `more`, moved up by `offset`, with `value`. */
void ranges_add_all(struct ranges *ranges, const struct ranges *more, uint32_t offset, uint32_t value);

/* Sorts, and joins ranges of one value that touch. Returns the first that overlaps one of another value. */
const struct id_range *ranges_settle(struct ranges *ranges);

/* Takes `holes` out of `ranges`. Both must have been through ranges_settle(). */
void ranges_subtract(struct ranges *ranges, const struct ranges *holes);
void ranges_clear(struct ranges *ranges);

static inline const struct id_range *ranges_find(const struct ranges *ranges, uint32_t id)
{
    return range_search(ranges->items, ranges->count, id);
}

/* The largest aligned block that starts at `first` and ends by `last`, as its number of low bits. */
static inline unsigned block_bits(uint32_t first, uint32_t last)
{
    unsigned fits = 63 - (unsigned)__builtin_clzll(last - first + 1ULL);
    if (!first)
        return fits;
    return MIN(fits, (unsigned)__builtin_ctz(first));
}
