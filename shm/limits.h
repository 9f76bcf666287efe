/* The sizes of the shared tables, and how an endpoint's slots are numbered. */
#pragma once

#include "base/address.h"
#include "base/util.h"

enum {
    ENDPOINT_BITS = 17,
    ENDPOINT_INDEXES = 1 << ENDPOINT_BITS, /* index 0 means none */
    SLOT_IDS = 2 * ENDPOINT_INDEXES,
    REPEATERS_MAX = 100000, /* the other indexes are for endpoints inside control, such as the parrot */
    WORKERS_MAX = 16,
    QUEUES_MAX = 32,  /* with an AF_XDP socket */
    DYNAMIC_MAX = 16, /* talkgroups on one slot */
    CHOSEN_MAX = 64,  /* The most ranges of talkgroups that a repeater may choose for itself. */
};

/* The slot is the high bit, so that the listeners of one call lie side by side. */
HOT_INLINE uint32_t slot_id(uint32_t endpoint, unsigned slot)
{
    return slot << ENDPOINT_BITS | endpoint;
}

HOT_INLINE uint32_t slot_endpoint(uint32_t id)
{
    return id & (ENDPOINT_INDEXES - 1);
}

HOT_INLINE unsigned slot_number(uint32_t id)
{
    return id >> ENDPOINT_BITS & 1;
}

/*
 * A handle names a slot for as long as its endpoint stays. It has the low bits of the generation
 * above the slot's ID, so it never names a newcomer that takes over the index.
 */
HOT_INLINE uint32_t handle_make(uint32_t slot, uint32_t generation)
{
    return generation << (ENDPOINT_BITS + 1) | slot;
}

HOT_INLINE uint32_t handle_slot(uint32_t handle)
{
    return handle & (SLOT_IDS - 1);
}

/* A slot and a talkgroup as one number. */
HOT_INLINE uint32_t channel_of(unsigned slot, uint32_t talkgroup)
{
    return slot << 24 | talkgroup;
}

HOT_INLINE unsigned channel_slot(uint32_t channel)
{
    return channel >> 24 & 1;
}

HOT_INLINE uint32_t channel_talkgroup(uint32_t channel)
{
    return channel & 0xffffff;
}
