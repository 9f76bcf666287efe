#include "control/services/cluster/changes.h"

struct known {
    uint64_t key; /* first, for g_int64_hash() */
    uint64_t digest;
    unsigned round;
};

struct changes {
    GHashTable *known;
    unsigned round;
};

static guint hash_key(gconstpointer key)
{
    return (guint)hash_mix(*(const uint64_t *)key, 0x9e3779b97f4a7c15);
}

struct changes *changes_new(void)
{
    return g_memdup2(&(struct changes){g_hash_table_new_full(hash_key, g_int64_equal, g_free, NULL)},
                     sizeof(struct changes));
}

void changes_free(struct changes *changes)
{
    g_hash_table_unref(changes->known);
    g_free(changes);
}

/* Appends the records that are new or differ to `out`, which may be NULL. */
static void compare(struct changes *changes, const uint8_t *bytes, size_t size, GByteArray *out)
{
    changes->round++;
    for (size_t length; (length = record_length(bytes, size)); bytes += length, size -= length) {
        struct known fresh = {record_key(bytes, length), length, changes->round};
        for (size_t i = 0; i < length; i++)
            fresh.digest = (fresh.digest ^ bytes[i]) * 0x100000001b3;
        struct known *known = g_hash_table_lookup(changes->known, &fresh.key);
        if (out && (!known || known->digest != fresh.digest))
            g_byte_array_append(out, bytes, (guint)length);
        if (known)
            *known = fresh;
        else
            g_hash_table_add(changes->known, g_memdup2(&fresh, sizeof(fresh)));
    }
}

static GByteArray *collect_gone(struct changes *changes)
{
    GByteArray *gone = g_byte_array_new();
    GHashTableIter iterator;
    g_hash_table_iter_init(&iterator, changes->known);
    for (gpointer known; g_hash_table_iter_next(&iterator, &known, NULL);) {
        if (((struct known *)known)->round != changes->round) {
            record_write_gone(gone, ((struct known *)known)->key);
            g_hash_table_iter_remove(&iterator);
        }
    }
    return gone;
}

GByteArray *changes_collect(struct changes *changes, struct hub *hub)
{
    g_autoptr(GByteArray) all = g_byte_array_new();
    g_autoptr(GByteArray) different = g_byte_array_new();
    records_write(hub, all);
    compare(changes, all->data, all->len, different);
    return g_byte_array_append(collect_gone(changes), different->data, different->len);
}

void changes_apply(struct hub *hub, const uint8_t *bytes, size_t size, bool snapshot)
{
    if (snapshot) {
        struct changes *own = changes_new();
        g_byte_array_unref(changes_collect(own, hub));
        compare(own, bytes, size, NULL);
        g_autoptr(GByteArray) gone = collect_gone(own);
        records_read(hub, gone->data, gone->len, true);
        changes_free(own);
    }
    records_read(hub, bytes, size, true);
}

/* The records that nothing later replaces or removes, with the repeaters first. */
static GByteArray *fold(const GByteArray *history)
{
    g_autoptr(GHashTable) latest = g_hash_table_new_full(hash_key, g_int64_equal, g_free, NULL);
    const uint8_t *end = history->data + history->len;
    size_t length;
    for (uint8_t *at = history->data; (length = record_length(at, (size_t)(end - at))); at += length) {
        uint64_t key = at[0] == RECORD_GONE ? record_gone_key(at, length) : record_key(at, length);
        g_hash_table_insert(latest, g_memdup2(&key, sizeof(key)), at);
    }
    GByteArray *folded = g_byte_array_new();
    for (unsigned pass = 0; pass < 2; pass++) {
        for (uint8_t *at = history->data; (length = record_length(at, (size_t)(end - at))); at += length) {
            bool its_turn =
                pass == 0 ? record_is_of_repeater(at[0]) : at[0] == RECORD_RADIO || at[0] == RECORD_EMERGENCY;
            if (its_turn && g_hash_table_lookup(latest, &(uint64_t){record_key(at, length)}) == at)
                g_byte_array_append(folded, at, (guint)length);
        }
    }
    return folded;
}

void changes_catch_up(struct hub *hub, struct changes *start, const GByteArray *history)
{
    g_autoptr(GByteArray) own = changes_collect(start, hub);
    g_autoptr(GByteArray) wanted = fold(g_byte_array_prepend(own, history->data, history->len));
    g_autoptr(GByteArray) different = g_byte_array_new();
    compare(start, wanted->data, wanted->len, different);
    g_autoptr(GByteArray) gone = collect_gone(start);
    records_read(hub, gone->data, gone->len, true);
    records_read(hub, different->data, different->len, true);
}
