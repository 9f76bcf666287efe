/* A hash table of a fixed size, from a key to a number that is not 0. Its users keep within POOL_MAX keys. */
#pragma once

#include "base/hash.h"
#include "dataplane/trunks/pool.h"

enum { MAP_BUCKETS = 1 << 16 };

struct map_key {
    uint32_t scope; /* Such as the serial of a trunk. */
    uint64_t word;
};

struct map {
    struct hash_key secret;
    uint32_t used;
    struct pool pool;
    uint32_t buckets[MAP_BUCKETS];
    struct map_entry {
        struct map_key key;
        uint32_t value, next;
    } entries[POOL_MAX + 1];
};

/* The map must be all zeros. */
void map_start(struct map *map, const struct hash_key *secret);

/* Returns 0 for a key that is not there. */
uint32_t map_get(struct map *map, struct map_key key);

/* A value of 0 removes the key. */
void map_set(struct map *map, struct map_key key, uint32_t value);
