/*
 * Where each radio was last heard. Workers write the table as calls begin, without locks.
 *
 * A radio has one home bucket, and a few overflow buckets for when its home is full. The overflow buckets
 * lie apart, so a small hub never touches their pages. An entry never moves and never becomes empty again,
 * so a search ends at the first empty one.
 */
#pragma once

#include "base/hash.h"
#include "shm/limits.h"

enum {
    RADIO_PLACES_MAX = 500000, /* The table forgets none of this many. One in eight of them then overflows. */
    RADIO_HOME_BUCKETS = 1 << 16,
    RADIO_OVERFLOW_BUCKETS = 1 << 15,
    RADIO_WAYS = 8,
    RADIO_ENTRIES = (RADIO_HOME_BUCKETS + RADIO_OVERFLOW_BUCKETS) * RADIO_WAYS,
    RADIO_PAGE_ENTRIES = 256,
};

struct radio_table {
    struct hash_key key;
    struct radio_entry {
        uint64_t place; /* radio, slot and generation */
        uint64_t heard;
    } entries[RADIO_ENTRIES] CACHE_ALIGNED;
    uint8_t
        pages_used[RADIO_ENTRIES / RADIO_PAGE_ENTRIES]; /* Reading an empty page would make it resident. */
};

struct whereabouts {
    uint32_t radio;
    uint32_t slot;
    uint32_t generation; /* of the repeater; the low GENERATION_BITS are kept */
    uint64_t heard;
};

enum { GENERATION_BITS = 22 };

/* Returns the first entry of the bucket in which a radio most likely is. */
const struct radio_entry *radio_home(const struct radio_table *table, uint32_t radio);

/* True if the radio is new or has moved. */
bool radio_note(struct radio_table *table, const struct whereabouts *where);
bool radio_find(const struct radio_table *table, uint32_t radio, struct whereabouts *where);

/* Gives every entry in turn. `cursor` starts at 0. */
bool radio_next(const struct radio_table *table, uint32_t *cursor, struct whereabouts *where);
