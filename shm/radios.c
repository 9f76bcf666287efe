#include "shm/radios.h"

enum {
    RADIO_SHIFT = 40,
    BUCKETS_OF_A_RADIO = 5, /* Its home, and then four overflow buckets. */
    ENTRIES_OF_A_RADIO = BUCKETS_OF_A_RADIO * RADIO_WAYS,
};

/* The entries in which a radio may be, in order, as far as the first empty one. */
struct search {
    unsigned used; /* If this is less than ENTRIES_OF_A_RADIO, the entry after them is the empty one. */
    uint32_t positions[ENTRIES_OF_A_RADIO];
    uint64_t places[ENTRIES_OF_A_RADIO];
};

static uint32_t radio_in(uint64_t place)
{
    return (uint32_t)(place >> RADIO_SHIFT);
}

static uint32_t slot_in(uint64_t place)
{
    return place >> GENERATION_BITS & (SLOT_IDS - 1);
}

static uint32_t repeater_in(uint64_t place)
{
    return slot_endpoint(slot_in(place));
}

/* Returns the position of the first entry of one of a radio's buckets. Number 0 is its home. */
static uint32_t bucket_of(const struct radio_table *table, uint32_t radio, unsigned number)
{
    uint64_t hash = hash_word(&table->key, (uint64_t)number << 32 | radio);
    if (number == 0)
        return hash % RADIO_HOME_BUCKETS * RADIO_WAYS;
    return (RADIO_HOME_BUCKETS + hash % RADIO_OVERFLOW_BUCKETS) * RADIO_WAYS;
}

const struct radio_entry *radio_home(const struct radio_table *table, uint32_t radio)
{
    return &table->entries[bucket_of(table, radio, 0)];
}

static bool page_is_used(const struct radio_table *table, uint32_t position)
{
    return LOAD_RELAXED(table->pages_used[position / RADIO_PAGE_ENTRIES]);
}

static bool read_entry(const struct radio_entry *entry, struct whereabouts *where)
{
    uint64_t place = ACQUIRE(entry->place);
    *where = (struct whereabouts){
        .radio = radio_in(place),
        .slot = slot_in(place),
        .generation = place & ((1U << GENERATION_BITS) - 1),
        .heard = LOAD_RELAXED(entry->heard),
    };
    return place != 0;
}

static void search_for(const struct radio_table *table, uint32_t radio, struct search *search)
{
    search->used = 0;
    for (unsigned number = 0; number < BUCKETS_OF_A_RADIO; number++) {
        uint32_t first = bucket_of(table, radio, number);
        for (uint32_t position = first; position < first + RADIO_WAYS; position++) {
            uint64_t place = ACQUIRE(table->entries[position].place);
            search->positions[search->used] = position;
            search->places[search->used] = place;
            if (!place)
                return;
            search->used++;
        }
    }
}

/* Counts how many of the entries each entry's repeater would have, with the newcomer's as one more. */
static void count_shares(const struct search *search, uint32_t newcomer, uint8_t *shares)
{
    uint32_t repeaters[ENTRIES_OF_A_RADIO];
    for (unsigned i = 0; i < ENTRIES_OF_A_RADIO; i++)
        repeaters[i] = repeater_in(search->places[i]);
    for (unsigned i = 0; i < ENTRIES_OF_A_RADIO; i++) {
        if (i > 0 && repeaters[i] == repeaters[i - 1]) {
            shares[i] = shares[i - 1];
            continue;
        }
        unsigned share = repeaters[i] == newcomer;
        for (unsigned other = 0; other < ENTRIES_OF_A_RADIO; other++)
            share += repeaters[other] == repeaters[i];
        shares[i] = (uint8_t)share;
    }
}

/*
 * Chooses the entry that gives way when all are used: the oldest of the repeater that has the most of them.
 * So one repeater that sends endless radio IDs pushes out its own. A radio of another repeater takes an entry
 * in its earliest bucket that has such a one, so that the overflow buckets last for those that need them.
 */
static unsigned choose_to_evict(const struct radio_table *table, const struct search *search,
                                uint32_t newcomer)
{
    uint8_t shares[ENTRIES_OF_A_RADIO];
    count_shares(search, newcomer, shares);
    unsigned chosen = 0;
    for (unsigned i = 1; i < ENTRIES_OF_A_RADIO; i++) {
        bool is_own = repeater_in(search->places[i]) == newcomer;
        bool is_as_near = i / RADIO_WAYS == chosen / RADIO_WAYS;
        bool is_older = LOAD_RELAXED(table->entries[search->positions[i]].heard) <
                        LOAD_RELAXED(table->entries[search->positions[chosen]].heard);
        if (shares[i] > shares[chosen] || (shares[i] == shares[chosen] && is_older && (is_own || is_as_near)))
            chosen = i;
    }
    return chosen;
}

/* Returns false if another worker has changed the entry since the search. */
static bool write_entry(struct radio_table *table, const struct search *search, unsigned which,
                        uint64_t place, uint64_t heard)
{
    uint32_t position = search->positions[which];
    uint64_t before = search->places[which];
    if (!before)
        STORE_RELAXED(table->pages_used[position / RADIO_PAGE_ENTRIES], 1);
    STORE_RELAXED(table->entries[position].heard, heard);
    return before == place || SWAP_IF(table->entries[position].place, &before, place);
}

/*
 * Two workers that enter the same radio into a full table at once may each evict an entry for it. So all of a
 * radio's entries are written, and the first one last: radio_find() reads that one, and even if this worker
 * dies, no entry behind it is left with an older place. Returns false if the search has to be made again.
 */
static bool try_to_note(struct radio_table *table, uint64_t place, uint64_t heard, bool *is_news)
{
    struct search search;
    search_for(table, radio_in(place), &search);
    bool is_known = false;
    for (unsigned i = search.used; i-- > 0;) {
        if (radio_in(search.places[i]) != radio_in(place))
            continue;
        is_known = true;
        if (search.places[i] != place)
            *is_news = true;
        if (!write_entry(table, &search, i, place, heard))
            return false;
    }
    if (is_known)
        return true;

    *is_news = true;
    if (search.used < ENTRIES_OF_A_RADIO)
        return write_entry(table, &search, search.used, place, heard);
    return write_entry(table, &search, choose_to_evict(table, &search, repeater_in(place)), place, heard);
}

bool radio_note(struct radio_table *table, const struct whereabouts *where)
{
    uint64_t place = (uint64_t)where->radio << RADIO_SHIFT | (uint64_t)where->slot << GENERATION_BITS |
                     (where->generation & ((1U << GENERATION_BITS) - 1));
    bool is_news = false;
    /* Only another worker that writes the same entry at the same moment makes this go round. */
    for (unsigned attempt = 0; attempt < WORKERS_MAX; attempt++) {
        if (try_to_note(table, place, where->heard, &is_news))
            break;
    }
    return is_news;
}

bool radio_find(const struct radio_table *table, uint32_t radio, struct whereabouts *where)
{
    for (unsigned number = 0; number < BUCKETS_OF_A_RADIO; number++) {
        uint32_t first = bucket_of(table, radio, number);
        if (!page_is_used(table, first))
            return false;
        for (uint32_t position = first; position < first + RADIO_WAYS; position++) {
            if (!read_entry(&table->entries[position], where))
                return false;
            if (where->radio == radio)
                return true;
        }
    }
    return false;
}

bool radio_next(const struct radio_table *table, uint32_t *cursor, struct whereabouts *where)
{
    while (*cursor < RADIO_ENTRIES) {
        if (!page_is_used(table, *cursor))
            *cursor = (*cursor / RADIO_PAGE_ENTRIES + 1) * RADIO_PAGE_ENTRIES;
        else if (read_entry(&table->entries[(*cursor)++], where))
            return true;
    }
    return false;
}
