/* Which repeater an endpoint belongs to: a hash table that control changes in place while workers read it. */
#pragma once

#include "base/hash.h"
#include "shm/limits.h"
#include "wire/frame.h"

enum { ENDPOINT_ENTRIES = 1 << 19, ENDPOINT_PROBES = 512 };

#define ENDPOINT_REMOVED 1ULL

struct endpoint_table {
    struct hash_key key;
    struct endpoint_entry {
        uint64_t key; /* 0 if never used */
        uint32_t repeater;
    } entries[ENDPOINT_ENTRIES] CACHE_ALIGNED;
};

/* `port` is the hub's port that the endpoint talks to. */
HOT_INLINE uint64_t endpoint_key(struct endpoint endpoint, enum msc_port port)
{
    return (uint64_t)(port + 1) << 48 | (uint64_t)endpoint.address << 16 | endpoint.port;
}

HOT_INLINE uint32_t endpoint_home(const struct endpoint_table *table, uint64_t key)
{
    return hash_word(&table->key, key) % ENDPOINT_ENTRIES;
}

/* Returns the repeater's index, or 0. */
HOT_INLINE uint32_t endpoint_find_from(const struct endpoint_table *table, uint64_t key, uint32_t home)
{
    for (uint32_t i = 0; i < ENDPOINT_PROBES; i++) {
        const struct endpoint_entry *entry = &table->entries[(home + i) % ENDPOINT_ENTRIES];
        uint64_t found = ACQUIRE(entry->key);
        if (LIKELY(found == key)) {
            uint32_t repeater = ACQUIRE(entry->repeater);
            return PEEK(entry->key) == key ? slot_repeater(repeater) : 0;
        }
        if (!found)
            break;
    }
    return 0;
}

HOT_INLINE uint32_t endpoint_find(const struct endpoint_table *table, uint64_t key)
{
    return endpoint_find_from(table, key, endpoint_home(table, key));
}

bool endpoint_set(struct endpoint_table *table, uint64_t key, uint32_t repeater);
void endpoint_remove(struct endpoint_table *table, uint64_t key);
