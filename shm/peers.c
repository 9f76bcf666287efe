#include "shm/peers.h"

static struct peer_entry *entry_at(struct peer_table *table, uint32_t position)
{
    return &table->entries[position % PEER_ENTRIES];
}

bool peer_set(struct peer_table *table, uint64_t key, uint32_t repeater)
{
    uint32_t home = peer_home(table, key);
    struct peer_entry *place = NULL;
    for (uint32_t i = 0; i < PEER_PROBES; i++) {
        struct peer_entry *entry = entry_at(table, home + i);
        if (entry->key == key || (!place && entry->key <= PEER_REMOVED))
            place = entry;
        if (entry->key == key || !entry->key)
            break;
    }
    if (!place)
        return false;
    PUBLISH(place->repeater, repeater);
    PUBLISH(place->key, key);
    return true;
}

/*
 * Entries never move, since a reader could miss one in flight. Instead the run of used entries is walked
 * backwards, and each removal mark that no later entry's search passes over is made empty again.
 */
static void clear_marks(struct peer_table *table, uint32_t position)
{
    uint32_t end = position;
    while (entry_at(table, end)->key && end - position < PEER_ENTRIES)
        end++;
    uint32_t needed = 0; /* how many more places back some search passes over */
    for (uint32_t at = end - 1; entry_at(table, at)->key && end - at <= PEER_ENTRIES; at--) {
        struct peer_entry *entry = entry_at(table, at);
        if (entry->key == PEER_REMOVED && !needed)
            PUBLISH(entry->key, 0);
        if (needed)
            needed--;
        if (entry->key > PEER_REMOVED) {
            uint32_t distance = (at - peer_home(table, entry->key)) % PEER_ENTRIES;
            needed = MAX(needed, distance);
        }
    }
}

void peer_remove(struct peer_table *table, uint64_t key)
{
    uint32_t home = peer_home(table, key);
    for (uint32_t i = 0; i < PEER_PROBES && entry_at(table, home + i)->key; i++) {
        if (entry_at(table, home + i)->key == key) {
            PUBLISH(entry_at(table, home + i)->key, PEER_REMOVED);
            clear_marks(table, home + i);
            return;
        }
    }
}
