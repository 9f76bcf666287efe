#include "config/ranges.h"

#include <glib.h>

void ranges_add(struct ranges *ranges, uint32_t first, uint32_t last, uint32_t value)
{
    /* The room is the count rounded up to a power of two, or more. */
    if ((ranges->count & (ranges->count - 1)) == 0)
        ranges->items = g_renew(struct id_range, ranges->items, ranges->count ? 2 * ranges->count : 1);
    ranges->items[ranges->count++] = (struct id_range){first, last, value};
}

void ranges_add_all(struct ranges *ranges, const struct ranges *more, uint32_t offset, uint32_t value)
{
    for (uint32_t i = 0; i < more->count; i++)
        ranges_add(ranges, more->items[i].first + offset, more->items[i].last + offset, value);
}

static int compare_ranges(const void *left, const void *right)
{
    const struct id_range *a = left;
    const struct id_range *b = right;
    if (a->first != b->first)
        return a->first < b->first ? -1 : 1;
    if (a->value != b->value)
        return a->value < b->value ? -1 : 1;
    return 0;
}

const struct id_range *ranges_settle(struct ranges *ranges)
{
    if (!ranges->count)
        return NULL;
    qsort(ranges->items, ranges->count, sizeof(*ranges->items), compare_ranges);
    struct id_range *last = ranges->items;
    for (const struct id_range *next = last + 1; next < ranges->items + ranges->count; next++) {
        if (next->value == last->value && next->first <= last->last + 1ULL) {
            last->last = MAX(last->last, next->last);
        } else {
            *++last = *next;
            if (last->first <= last[-1].last)
                return last;
        }
    }
    ranges->count = (uint32_t)(last + 1 - ranges->items);
    return NULL;
}

void ranges_subtract(struct ranges *ranges, const struct ranges *holes)
{
    struct ranges rest = {0};
    uint32_t next = 0;
    for (uint32_t i = 0; i < ranges->count; i++) {
        struct id_range range = ranges->items[i];
        uint64_t first = range.first;
        while (next < holes->count && holes->items[next].last < first)
            next++;
        for (uint32_t h = next; h < holes->count && holes->items[h].first <= range.last; h++) {
            if (holes->items[h].first > first)
                ranges_add(&rest, (uint32_t)first, holes->items[h].first - 1, range.value);
            first = holes->items[h].last + 1ULL;
        }
        if (first <= range.last)
            ranges_add(&rest, (uint32_t)first, range.last, range.value);
    }
    ranges_clear(ranges);
    *ranges = rest;
}

void ranges_clear(struct ranges *ranges)
{
    g_free(ranges->items);
    *ranges = (struct ranges){0};
}
