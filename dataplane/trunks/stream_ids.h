/* The stream IDs that have gone to trunks lately, so that no second call is given one of them. */
#pragma once

#include "base/hash.h"

enum { STREAM_FILTER_BITS = 21, STREAM_FILTER_BYTES = 1 << (STREAM_FILTER_BITS - 3) };

/* Two Bloom filters: one that is being filled, and the one before it. */
struct stream_ids {
    unsigned current, count;
    uint8_t filters[2][STREAM_FILTER_BYTES];
};

/* Marks an ID as used, and returns whether it was free. A free ID is now and then taken for a used one. */
bool stream_ids_claim(struct stream_ids *ids, const struct hash_key *secret, uint32_t id);
