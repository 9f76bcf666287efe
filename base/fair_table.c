#include "base/fair_table.h"

struct holder {
    gpointer key;
    GQueue entries;      /* the oldest first */
    uint64_t last_added; /* by the table's count of additions */
    GSequenceIter *rank;
};

struct entry {
    gpointer key;
    void *value;
    struct holder *holder;
    GList link; /* in its holder's queue */
};

struct fair_table {
    unsigned capacity, per_holder;
    GDestroyNotify free_value;
    GHashTable *entries, *holders;
    GSequence *ranking; /* of the holders; the first is the next to lose an entry */
    uint64_t additions;
};

struct fair_table *fair_table_new(unsigned capacity, unsigned per_holder, GDestroyNotify free_value)
{
    struct fair_table *table = g_new(struct fair_table, 1);
    *table = (struct fair_table){
        .capacity = capacity,
        .per_holder = per_holder,
        .free_value = free_value,
        .entries = g_hash_table_new(NULL, NULL),
        .holders = g_hash_table_new_full(NULL, NULL, NULL, g_free),
        .ranking = g_sequence_new(NULL),
    };
    return table;
}

static bool always(UNUSED void *value, UNUSED void *context)
{
    return true;
}

void fair_table_free(struct fair_table *table)
{
    fair_table_sweep(table, always, NULL);
    g_sequence_free(table->ranking);
    g_hash_table_unref(table->holders);
    g_hash_table_unref(table->entries);
    g_free(table);
}

void *fair_table_find(const struct fair_table *table, gconstpointer key)
{
    const struct entry *entry = g_hash_table_lookup(table->entries, key);
    return entry ? entry->value : NULL;
}

unsigned fair_table_size(const struct fair_table *table)
{
    return g_hash_table_size(table->entries);
}

unsigned fair_table_held_by(const struct fair_table *table, gconstpointer holder)
{
    const struct holder *found = g_hash_table_lookup(table->holders, holder);
    return found ? found->entries.length : 0;
}

/* The biggest comes first, and among equals the one that has added nothing for longest. */
static int compare_holders(gconstpointer left, gconstpointer right, UNUSED gpointer context)
{
    const struct holder *one = left;
    const struct holder *other = right;
    if (one->entries.length != other->entries.length)
        return one->entries.length > other->entries.length ? -1 : 1;
    return (one->last_added > other->last_added) - (one->last_added < other->last_added);
}

static struct entry *entry_to_go(const struct fair_table *table, gconstpointer holder)
{
    struct holder *own = g_hash_table_lookup(table->holders, holder);
    if (own && own->entries.length >= table->per_holder)
        return g_queue_peek_head(&own->entries);
    if (fair_table_size(table) < table->capacity)
        return NULL;
    struct holder *biggest = g_sequence_get(g_sequence_get_begin_iter(table->ranking));
    if (own && own->entries.length == biggest->entries.length)
        return g_queue_peek_head(&own->entries);
    return g_queue_peek_head(&biggest->entries);
}

void *fair_table_next_to_go(const struct fair_table *table, gconstpointer holder)
{
    const struct entry *entry = entry_to_go(table, holder);
    return entry ? entry->value : NULL;
}

/* The caller takes it out of `table->entries`. */
static void free_entry(struct fair_table *table, struct entry *entry)
{
    struct holder *holder = entry->holder;
    g_queue_unlink(&holder->entries, &entry->link);
    if (holder->entries.length) {
        g_sequence_sort_changed(holder->rank, compare_holders, NULL);
    } else {
        g_sequence_remove(holder->rank);
        g_hash_table_remove(table->holders, holder->key);
    }
    table->free_value(entry->value);
    g_free(entry);
}

void fair_table_remove(struct fair_table *table, gconstpointer key)
{
    struct entry *entry = g_hash_table_lookup(table->entries, key);
    if (!entry)
        return;
    g_hash_table_remove(table->entries, key);
    free_entry(table, entry);
}

static void append(struct fair_table *table, struct entry *entry)
{
    g_queue_push_tail_link(&entry->holder->entries, &entry->link);
    entry->holder->last_added = ++table->additions;
    g_sequence_sort_changed(entry->holder->rank, compare_holders, NULL);
}

void fair_table_add(struct fair_table *table, gpointer key, gpointer holder, void *value)
{
    fair_table_remove(table, key);
    const struct entry *leaving = entry_to_go(table, holder);
    if (leaving)
        fair_table_remove(table, leaving->key);

    struct holder *own = g_hash_table_lookup(table->holders, holder);
    if (!own) {
        own = g_new0(struct holder, 1);
        own->key = holder;
        own->rank = g_sequence_append(table->ranking, own);
        g_hash_table_insert(table->holders, holder, own);
    }
    struct entry *entry = g_new(struct entry, 1);
    *entry = (struct entry){key, value, own, .link.data = entry};
    g_hash_table_insert(table->entries, key, entry);
    append(table, entry);
}

void fair_table_renew(struct fair_table *table, gconstpointer key)
{
    struct entry *entry = g_hash_table_lookup(table->entries, key);
    if (!entry)
        return;
    g_queue_unlink(&entry->holder->entries, &entry->link);
    append(table, entry);
}

void fair_table_sweep(struct fair_table *table, bool (*is_over)(void *value, void *context), void *context)
{
    GHashTableIter iterator;
    g_hash_table_iter_init(&iterator, table->entries);
    for (gpointer entry; g_hash_table_iter_next(&iterator, NULL, &entry);) {
        if (is_over(((struct entry *)entry)->value, context)) {
            g_hash_table_iter_remove(&iterator);
            free_entry(table, entry);
        }
    }
}

GPtrArray *fair_table_values(const struct fair_table *table)
{
    GPtrArray *values = g_ptr_array_sized_new(fair_table_size(table));
    GHashTableIter iterator;
    g_hash_table_iter_init(&iterator, table->entries);
    for (gpointer entry; g_hash_table_iter_next(&iterator, NULL, &entry);)
        g_ptr_array_add(values, ((struct entry *)entry)->value);
    return values;
}
