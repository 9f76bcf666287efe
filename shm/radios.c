#include "shm/radios.h"

enum { RADIO_SHIFT = 40, PAGE_ENTRIES = 256 };

static size_t bucket_of(const struct radio_table *table, uint32_t radio)
{
    return hash_word(&table->key, radio) % RADIO_BUCKETS * RADIO_WAYS;
}

static bool read_entry(const struct radio_entry *entry, struct whereabouts *where)
{
    uint64_t place = ACQUIRE(entry->place);
    *where = (struct whereabouts){
        .radio = (uint32_t)(place >> RADIO_SHIFT),
        .slot = place >> GENERATION_BITS & (SLOT_IDS - 1),
        .generation = place & ((1U << GENERATION_BITS) - 1),
        .heard = PEEK(entry->heard),
    };
    return place != 0;
}

bool radio_note(struct radio_table *table, const struct whereabouts *where)
{
    uint64_t place = (uint64_t)where->radio << RADIO_SHIFT | (uint64_t)where->slot << GENERATION_BITS |
                     (where->generation & ((1U << GENERATION_BITS) - 1));
    size_t first = bucket_of(table, where->radio);
    struct radio_entry *bucket = &table->entries[first];
    POKE(table->pages_used[first / PAGE_ENTRIES], 1);
    /* Only another worker, filling the same entry at the same moment, makes this go round. */
    for (unsigned attempt = 0; attempt < RADIO_WAYS; attempt++) {
        struct radio_entry *chosen = bucket;
        for (struct radio_entry *entry = bucket; entry < bucket + RADIO_WAYS; entry++) {
            if (PEEK(entry->place) >> RADIO_SHIFT == where->radio) {
                chosen = entry;
                break;
            }
            if (PEEK(entry->heard) < PEEK(chosen->heard))
                chosen = entry;
        }
        uint64_t before = PEEK(chosen->place);
        POKE(chosen->heard, where->heard);
        if (before == place)
            return false;
        if (SWAP_IF(chosen->place, &before, place))
            break;
    }
    return true;
}

bool radio_find(const struct radio_table *table, uint32_t radio, struct whereabouts *where)
{
    size_t first = bucket_of(table, radio);
    if (!PEEK(table->pages_used[first / PAGE_ENTRIES]))
        return false;
    for (size_t i = first; i < first + RADIO_WAYS; i++) {
        if (read_entry(&table->entries[i], where) && where->radio == radio)
            return true;
    }
    return false;
}

bool radio_next(const struct radio_table *table, uint32_t *cursor, struct whereabouts *where)
{
    while (*cursor < RADIO_ENTRIES) {
        if (!PEEK(table->pages_used[*cursor / PAGE_ENTRIES]))
            *cursor = (*cursor / PAGE_ENTRIES + 1) * PAGE_ENTRIES;
        else if (read_entry(&table->entries[(*cursor)++], where))
            return true;
    }
    return false;
}
