#include "dataplane/trunks/map.h"

void map_start(struct map *map, const struct hash_key *secret)
{
    map->secret = *secret;
    pool_start(&map->pool, &map->used, POOL_MAX);
}

/* The word that leads to the key's entry, or else the 0 at the end of its chain. */
static uint32_t *find_link(struct map *map, struct map_key key)
{
    uint64_t hash = hash_word(&map->secret, hash_word(&map->secret, key.word) + key.scope);
    uint32_t *link = &map->buckets[hash % MAP_BUCKETS];
    while (*link && (map->entries[*link].key.word != key.word || map->entries[*link].key.scope != key.scope))
        link = &map->entries[*link].next;
    return link;
}

uint32_t map_get(struct map *map, struct map_key key)
{
    return map->entries[*find_link(map, key)].value;
}

void map_set(struct map *map, struct map_key key, uint32_t value)
{
    uint32_t *link = find_link(map, key);
    uint32_t place = *link;
    if (place && value) {
        map->entries[place].value = value;
    } else if (place) {
        *link = map->entries[place].next;
        pool_give(&map->pool, place);
    } else if (value) {
        *link = pool_take(&map->pool);
        if (*link)
            map->entries[*link] = (struct map_entry){key, value, 0};
    }
}
