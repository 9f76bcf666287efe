/* A rate limit in one word: the time at which all that has been allowed would have been due. */
#pragma once

#include "base/clock.h"
#include "base/util.h"

/* Allows one event each `interval`, and running ahead of that by `burst`. Both are times. */
HOT_INLINE bool pace_allows(uint64_t *due, uint64_t now, uint64_t interval, uint64_t burst)
{
    uint64_t from = LOAD_RELAXED(*due);
    if (from > now + burst)
        return false;
    STORE_RELAXED(*due, MAX(from, now) + interval);
    return true;
}
