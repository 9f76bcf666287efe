/*
 * Who has an endpoint's slot, in one word that changes by compare-and-swap.
 *
 * While a call holds the slot the word is that call's token, so each copy costs one compare. A token
 * counts only until its source has released its serial number: a slot that nobody cleaned up is free.
 * Between calls the word says when the last one ended and which conversation has the hang time.
 */
#pragma once

#include "base/clock.h"
#include "shm/limits.h"

#define OWNER_HELD (1ULL << 63)
#define OWNER_MAPPED (1ULL << 62) /* the slot hears the call under another talkgroup */
#define OWNER_DATA (1ULL << 61)
#define OWNER_SENDING (1ULL << 60) /* the call is the slot's own */

/* Between calls: the slot's own radio has just let go of the key. The time is in the bits below. */
#define HANG_KEYED_UP (1ULL << 32)

enum {
    OWNER_RANK_SHIFT = 56,
    OWNER_SOURCE_SHIFT = 32,
    HANG_RANK_SHIFT = 59,
    HANG_CONVERSATION_SHIFT = 33,
    CONVERSATION_BITS = 26,

    RANK_NONE = 0, /* The rank of a pause that reserves the slot for nobody. */
    RANK_ORDINARY = 1,
    PRIORITY_MAX = 9, /* a talkgroup's priority adds to RANK_ORDINARY */
    RANK_EMERGENCY = 15,
};

HOT_INLINE uint64_t token_make(uint32_t source, uint32_t serial, unsigned rank, bool data)
{
    return OWNER_HELD | (data ? OWNER_DATA : 0) | (uint64_t)rank << OWNER_RANK_SHIFT |
           (uint64_t)source << OWNER_SOURCE_SHIFT | serial;
}

HOT_INLINE uint32_t token_source(uint64_t token)
{
    return token >> OWNER_SOURCE_SHIFT & (SLOT_IDS - 1);
}

HOT_INLINE uint32_t token_serial(uint64_t token)
{
    return (uint32_t)token;
}

HOT_INLINE unsigned token_rank(uint64_t token)
{
    return token >> OWNER_RANK_SHIFT & RANK_EMERGENCY;
}

/* Returns the part of a token that is the same in all the tokens of one call. */
HOT_INLINE uint64_t token_call(uint64_t token)
{
    return token & (OWNER_HELD | ((1ULL << OWNER_RANK_SHIFT) - 1));
}

/* A call's rank can rise while it runs, so its tokens are not all equal. */
HOT_INLINE bool token_same_call(uint64_t owner, uint64_t token)
{
    return token_call(owner ^ token) == 0;
}

HOT_INLINE uint64_t hang_make(unsigned rank, uint32_t conversation, uint64_t now)
{
    return (uint64_t)rank << HANG_RANK_SHIFT | (uint64_t)conversation << HANG_CONVERSATION_SHIFT |
           (uint32_t)(now / MS);
}

HOT_INLINE unsigned hang_rank(uint64_t hang)
{
    return hang >> HANG_RANK_SHIFT & RANK_EMERGENCY;
}

HOT_INLINE uint32_t hang_conversation(uint64_t hang)
{
    return hang >> HANG_CONVERSATION_SHIFT & ((1U << CONVERSATION_BITS) - 1);
}

/* The clock in the word wraps after 49 days. Another worker's may be up to a second ahead of `now`. */
HOT_INLINE uint64_t hang_age(uint64_t hang, uint64_t now)
{
    uint64_t ahead = (uint32_t)((now + SECOND) / MS - hang);
    return hang ? elapsed(ahead * MS, SECOND) : UINT64_MAX;
}
