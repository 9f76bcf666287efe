/*
 * Which repeater a peer (an address with a port) belongs to. Control changes this hash table in place while
 * workers read it.
 */
#pragma once

#include "base/hash.h"
#include "shm/limits.h"
#include "wire/frame.h"

enum { PEER_ENTRIES = 1 << 19, PEER_PROBES = 512 };

#define PEER_REMOVED 1ULL

struct peer_table {
    struct hash_key key;
    struct peer_entry {
        uint64_t key; /* 0 if never used */
        uint32_t repeater;
    } entries[PEER_ENTRIES] CACHE_ALIGNED;
};

/* Makes the key of a peer that talks to the hub's port `port`. */
HOT_INLINE uint64_t peer_key(struct address_port peer, enum hub_port port)
{
    return (uint64_t)(port + 1) << 48 | (uint64_t)peer.address << 16 | peer.port;
}

/* Returns the entry at which the search for a key starts. */
HOT_INLINE uint32_t peer_home(const struct peer_table *table, uint64_t key)
{
    return hash_word(&table->key, key) % PEER_ENTRIES;
}

/* Returns the repeater's index, or 0. */
HOT_INLINE uint32_t peer_find_from(const struct peer_table *table, uint64_t key, uint32_t home)
{
    for (uint32_t i = 0; i < PEER_PROBES; i++) {
        const struct peer_entry *entry = &table->entries[(home + i) % PEER_ENTRIES];
        uint64_t found = ACQUIRE(entry->key);
        if (LIKELY(found == key)) {
            uint32_t repeater = ACQUIRE(entry->repeater);
            return LOAD_RELAXED(entry->key) == key ? slot_endpoint(repeater) : 0;
        }
        if (!found)
            break;
    }
    return 0;
}

HOT_INLINE uint32_t peer_find(const struct peer_table *table, uint64_t key)
{
    return peer_find_from(table, key, peer_home(table, key));
}

/* Adds or changes an entry. Returns false if the table has no room for it. */
bool peer_set(struct peer_table *table, uint64_t key, uint32_t repeater);
void peer_remove(struct peer_table *table, uint64_t key);
