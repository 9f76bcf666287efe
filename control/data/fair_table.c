#include "control/data/fair_table.h"

/* What one source holds. */
struct share {
    gpointer source;
    GQueue entries; /* the oldest first */
    GSequenceIter *rank;
};

struct entry {
    gpointer key;
    struct share *share;
    GList link;
    uint64_t value[];
};

struct fair_table {
    size_t most_entries, value_size;
    GHashTable *entries; /* by key */
    GHashTable *shares;  /* by source */
    GSequence *ranking;  /* of the shares, the largest first */
};

struct fair_table *fair_table_new(size_t most_entries, size_t value_size)
{
    struct fair_table *table = g_new(struct fair_table, 1);
    *table = (struct fair_table){most_entries, value_size, g_hash_table_new_full(NULL, NULL, NULL, g_free),
                                 g_hash_table_new_full(NULL, NULL, NULL, g_free), g_sequence_new(NULL)};
    return table;
}

void fair_table_free(struct fair_table *table)
{
    g_sequence_free(table->ranking);
    g_hash_table_unref(table->shares);
    g_hash_table_unref(table->entries);
    g_free(table);
}

static int larger_first(gconstpointer a, gconstpointer b, UNUSED gpointer unused)
{
    return (int)((const struct share *)b)->entries.length - (int)((const struct share *)a)->entries.length;
}

static void leave_share(struct fair_table *table, struct entry *entry)
{
    struct share *share = entry->share;
    g_queue_unlink(&share->entries, &entry->link);
    if (share->entries.length) {
        g_sequence_sort_changed(share->rank, larger_first, NULL);
        return;
    }
    g_sequence_remove(share->rank);
    g_hash_table_remove(table->shares, share->source);
}

static void join_share(struct fair_table *table, struct entry *entry, gpointer source)
{
    struct share *share = g_hash_table_lookup(table->shares, source);
    if (!share) {
        share = g_new0(struct share, 1);
        share->source = source;
        share->rank = g_sequence_append(table->ranking, share);
        g_hash_table_insert(table->shares, source, share);
    }
    entry->share = share;
    g_queue_push_tail_link(&share->entries, &entry->link);
    g_sequence_sort_changed(share->rank, larger_first, NULL);
}

/* Of two shares that are equally large, the one that asks for the room gives it. */
static void make_room(struct fair_table *table, gconstpointer source)
{
    struct share *share = g_sequence_get(g_sequence_get_begin_iter(table->ranking));
    struct share *own = g_hash_table_lookup(table->shares, source);
    if (own && own->entries.length == share->entries.length)
        share = own;
    struct entry *oldest = g_queue_peek_head(&share->entries);
    leave_share(table, oldest);
    g_hash_table_remove(table->entries, oldest->key);
}

void *fair_table_find(const struct fair_table *table, gconstpointer key)
{
    struct entry *entry = g_hash_table_lookup(table->entries, key);
    return entry ? entry->value : NULL;
}

void *fair_table_use(struct fair_table *table, gpointer key, gpointer source)
{
    struct entry *entry = g_hash_table_lookup(table->entries, key);
    if (entry && entry->share->source == source) {
        g_queue_unlink(&entry->share->entries, &entry->link);
        g_queue_push_tail_link(&entry->share->entries, &entry->link);
        return entry->value;
    }
    if (entry) {
        leave_share(table, entry);
    } else {
        if (g_hash_table_size(table->entries) >= table->most_entries)
            make_room(table, source);
        entry = g_malloc0(sizeof(*entry) + table->value_size);
        entry->key = key;
        entry->link.data = entry;
        g_hash_table_insert(table->entries, key, entry);
    }
    join_share(table, entry, source);
    return entry->value;
}

void fair_table_sweep(struct fair_table *table, bool (*is_over)(struct hub *hub, void *value),
                      struct hub *hub)
{
    GHashTableIter place;
    gpointer found;
    g_hash_table_iter_init(&place, table->entries);
    while (g_hash_table_iter_next(&place, NULL, &found)) {
        struct entry *entry = found;
        if (is_over(hub, entry->value)) {
            leave_share(table, entry);
            g_hash_table_iter_remove(&place);
        }
    }
}

gpointer fair_table_source(const struct hub *hub, uint32_t slot)
{
    const struct session *session = &hub->shm->sessions[slot_repeater(slot)];
    const struct site *site = hub->peers[slot_repeater(slot)].site;
    if (session->kind == SESSION_LOCAL && site)
        return hub_key(hub, 1ULL << 32 | g_str_hash(site->name));
    return hub_key(hub, session->address);
}
