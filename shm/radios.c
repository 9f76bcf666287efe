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
        .heard = LOAD_RELAXED(entry->heard),
    };
    return place != 0;
}

static uint32_t repeater_in(uint64_t place)
{
    return slot_endpoint(place >> GENERATION_BITS & (SLOT_IDS - 1));
}

/*
 * The entry of a full bucket that gives way to a new one: the oldest of the repeater that would have the most
 * there. So one repeater that sends endless radio IDs pushes out its own.
 */
static struct radio_entry *choose_to_evict(struct radio_entry *bucket, uint64_t place)
{
    struct radio_entry *chosen = bucket;
    unsigned most = 0;
    for (struct radio_entry *entry = bucket; entry < bucket + RADIO_WAYS; entry++) {
        uint32_t repeater = repeater_in(LOAD_RELAXED(entry->place));
        unsigned share = repeater == repeater_in(place);
        for (size_t i = 0; i < RADIO_WAYS; i++)
            share += repeater_in(LOAD_RELAXED(bucket[i].place)) == repeater;
        if (share > most || (share == most && LOAD_RELAXED(entry->heard) < LOAD_RELAXED(chosen->heard))) {
            chosen = entry;
            most = share;
        }
    }
    return chosen;
}

static struct radio_entry *choose_entry(struct radio_entry *bucket, uint64_t place)
{
    struct radio_entry *unused = NULL;
    for (struct radio_entry *entry = bucket; entry < bucket + RADIO_WAYS; entry++) {
        uint64_t found = LOAD_RELAXED(entry->place);
        if (found >> RADIO_SHIFT == place >> RADIO_SHIFT)
            return entry;
        if (!found && !unused)
            unused = entry;
    }
    return unused ? unused : choose_to_evict(bucket, place);
}

bool radio_note(struct radio_table *table, const struct whereabouts *where)
{
    uint64_t place = (uint64_t)where->radio << RADIO_SHIFT | (uint64_t)where->slot << GENERATION_BITS |
                     (where->generation & ((1U << GENERATION_BITS) - 1));
    size_t first = bucket_of(table, where->radio);
    STORE_RELAXED(table->pages_used[first / PAGE_ENTRIES], 1);
    /* Only another worker, filling the same entry at the same moment, makes this go round. */
    for (unsigned attempt = 0; attempt < RADIO_WAYS; attempt++) {
        struct radio_entry *chosen = choose_entry(&table->entries[first], place);
        uint64_t before = LOAD_RELAXED(chosen->place);
        STORE_RELAXED(chosen->heard, where->heard);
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
    if (!LOAD_RELAXED(table->pages_used[first / PAGE_ENTRIES]))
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
        if (!LOAD_RELAXED(table->pages_used[*cursor / PAGE_ENTRIES]))
            *cursor = (*cursor / PAGE_ENTRIES + 1) * PAGE_ENTRIES;
        else if (read_entry(&table->entries[(*cursor)++], where))
            return true;
    }
    return false;
}
