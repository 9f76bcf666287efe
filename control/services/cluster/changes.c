#include "control/services/cluster/changes.h"

struct known {
    uint64_t key; /* It comes first, so that the entry is its own key in the table. */
    uint64_t digest;
    unsigned round; /* The last round that had the record. */
};

struct changes {
    GHashTable *known;
    unsigned round;
};

static guint hash_key(gconstpointer key)
{
    return (guint)hash_mix(*(const uint64_t *)key, 0x9e3779b97f4a7c15);
}

static GHashTable *table_by_key(void)
{
    return g_hash_table_new_full(hash_key, g_int64_equal, g_free, NULL);
}

/* The length of the record at this offset, or 0 after the last. */
static size_t length_at(const GByteArray *records, size_t offset)
{
    if (offset == records->len)
        return 0;
    return record_length(records->data + offset, records->len - offset);
}

struct changes *changes_new(void)
{
    struct changes *changes = g_new0(struct changes, 1);
    changes->known = table_by_key();
    return changes;
}

void changes_free(struct changes *changes)
{
    g_hash_table_unref(changes->known);
    g_free(changes);
}

/* This is FNV-1a, begun with the length. */
static uint64_t digest_of(const uint8_t *record, size_t length)
{
    uint64_t digest = length;
    for (size_t i = 0; i < length; i++)
        digest = (digest ^ record[i]) * 0x100000001b3;
    return digest;
}

/* Enters a record in this round. It returns true if the record is new or differs. */
static bool enter(struct changes *changes, const uint8_t *record, size_t length)
{
    struct known fresh = {record_key(record, length), digest_of(record, length), changes->round};
    struct known *known = g_hash_table_lookup(changes->known, &fresh.key);
    if (!known) {
        g_hash_table_add(changes->known, g_memdup2(&fresh, sizeof(fresh)));
        return true;
    }
    bool differs = known->digest != fresh.digest;
    *known = fresh;
    return differs;
}

/* Forgets the records that this round did not have, and returns a RECORD_GONE for each. */
static GByteArray *collect_gone(struct changes *changes)
{
    GByteArray *gone = g_byte_array_new();
    GHashTableIter iterator;
    g_hash_table_iter_init(&iterator, changes->known);
    for (gpointer entry; g_hash_table_iter_next(&iterator, &entry, NULL);) {
        const struct known *known = entry;
        if (known->round != changes->round) {
            record_write_gone(gone, known->key);
            g_hash_table_iter_remove(&iterator);
        }
    }
    return gone;
}

GByteArray *changes_collect(struct changes *changes, const GByteArray *state)
{
    g_autoptr(GByteArray) different = g_byte_array_new();
    changes->round++;
    for (size_t at = 0, length; (length = length_at(state, at)); at += length) {
        const uint8_t *record = state->data + at;
        if (record[0] != RECORD_GONE && enter(changes, record, length))
            g_byte_array_append(different, record, (guint)length);
    }
    return g_byte_array_append(collect_gone(changes), different->data, different->len);
}

/* The parts of a folded history, in their order. */
enum part { PART_GONE, PART_REPEATERS, PART_REST, PART_NONE };

static enum part part_for(unsigned type)
{
    if (type == RECORD_GONE)
        return PART_GONE;
    if (record_is_of_repeater(type))
        return PART_REPEATERS;
    if (type == RECORD_RADIO || type == RECORD_EMERGENCY || record_is_of_hold(type))
        return PART_REST;
    return PART_NONE;
}

GByteArray *changes_fold(const GByteArray *history)
{
    g_autoptr(GHashTable) latest = table_by_key();
    for (size_t at = 0, length; (length = length_at(history, at)); at += length) {
        uint64_t key = record_key(history->data + at, length);
        g_hash_table_insert(latest, g_memdup2(&key, sizeof(key)), history->data + at);
    }

    GByteArray *folded = g_byte_array_new();
    for (enum part part = PART_GONE; part < PART_NONE; part++) {
        for (size_t at = 0, length; (length = length_at(history, at)); at += length) {
            const uint8_t *record = history->data + at;
            if (part_for(record[0]) != part)
                continue;
            uint64_t key = record_key(record, length);
            if (g_hash_table_lookup(latest, &key) == record)
                g_byte_array_append(folded, record, (guint)length);
        }
    }
    return folded;
}

GByteArray *changes_towards(const GByteArray *own, const GByteArray *history)
{
    g_autoptr(GByteArray) wanted = changes_fold(history);
    struct changes *changes = changes_new();
    g_byte_array_unref(changes_collect(changes, own));
    GByteArray *difference = changes_collect(changes, wanted);
    changes_free(changes);
    return difference;
}
