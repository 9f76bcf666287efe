/* Rewriting the lists of listeners, and the hash table that leads to them. */
#include "control/core/routing/internal.h"

enum { FIRST_ROUTES = 64 };

static size_t table_bytes(size_t entries)
{
    return sizeof(struct route_table) + entries * sizeof(uint64_t);
}

static struct route_table *table_of(const struct routing *routing, unsigned slot)
{
    uint32_t at = routing->arena.tables->routes[slot];
    return at ? arena_at(&routing->arena, at) : NULL;
}

/* The key's entry, or the unused one where it belongs. */
static uint64_t *entry_for(const struct routing *routing, struct route_table *table, uint32_t key)
{
    uint32_t at = list_home(routing->arena.tables, key) & table->mask;
    while (table->entries[at] && table->entries[at] >> 32 != key)
        at = (at + 1) & table->mask;
    return &table->entries[at];
}

static void retire(struct routing *routing, uint32_t at, size_t size)
{
    if (at)
        arena_retire(&routing->arena, at, size, LOAD_RELAXED(routing->shm->epoch) + 1);
}

/*
 * Keys are never taken out, since a reader could miss one behind them. A new table leaves the empty ones
 * behind.
 */
static struct route_table *renew_table(struct routing *routing, unsigned slot)
{
    const struct route_table *old = table_of(routing, slot);
    size_t old_entries = old ? old->mask + 1 : 0;
    size_t live = 0;
    for (size_t i = 0; i < old_entries; i++)
        live += (uint32_t)old->entries[i] != 0;
    size_t entries = FIRST_ROUTES;
    while (entries < 3 * (live + 1))
        entries *= 2;
    uint32_t at = arena_take(&routing->arena, table_bytes(entries));
    if (!at)
        return NULL;

    struct route_table *table = memset(arena_at(&routing->arena, at), 0, table_bytes(entries));
    table->mask = (uint32_t)entries - 1;
    for (size_t i = 0; i < old_entries; i++) {
        if ((uint32_t)old->entries[i]) {
            *entry_for(routing, table, old->entries[i] >> 32) = old->entries[i];
            table->kinds |= 1U << list_key_kind(old->entries[i] >> 32);
        }
    }
    retire(routing, routing->arena.tables->routes[slot], table_bytes(old_entries));
    routing->routes_used[slot] = (uint32_t)live;
    PUBLISH(routing->arena.tables->routes[slot], at);
    return table;
}

/* Appends the old members from `first` up to `end`, and returns the new length. `out` may be NULL. */
static size_t keep_members(uint64_t *out, size_t length, struct members old, size_t first, size_t end)
{
    if (out && end > first)
        memcpy(out + length, old.first + first, (end - first) * sizeof(*out));
    return length + end - first;
}

/* Of several changes to one member, the last counts. With `out` NULL, it only counts the result. */
static size_t merge(uint64_t *out, struct members old, const struct list_change *changes, size_t count)
{
    size_t length = 0;
    size_t taken = 0;
    for (size_t i = 0; i < count; i++) {
        if (i + 1 < count && changes[i + 1].member == changes[i].member)
            continue;
        size_t place = members_search(old.first, old.count, changes[i].member);
        length = keep_members(out, length, old, taken, place);
        taken = place;
        if (place < old.count && old.first[place] == changes[i].member)
            taken++;
        if (!changes[i].add)
            continue;
        if (out)
            out[length] = changes[i].member;
        length++;
    }
    return keep_members(out, length, old, taken, old.count);
}

size_t lists_rewrite(struct routing *routing, const struct list_change *changes, size_t count)
{
    unsigned slot = changes->slot;
    struct route_table *table = table_of(routing, slot);
    if (!table || routing->routes_used[slot] > table->mask / 2) {
        if (routing->overflowed)
            return 0; /* Each try would count the whole table again. */
        table = renew_table(routing, slot);
    }
    if (!table) {
        routing->overflowed = true;
        return 0;
    }

    uint64_t *entry = entry_for(routing, table, changes->key);
    struct members old = listeners_at(routing->arena.tables, (uint32_t)*entry);
    size_t length = merge(NULL, old, changes, count);
    uint32_t at = 0;
    if (length) {
        at = arena_take(&routing->arena, (length + 1) * sizeof(uint64_t));
        if (!at) {
            routing->overflowed = true;
            return 0;
        }
        struct listeners *list = arena_at(&routing->arena, at);
        list->count = merge(list->members, old, changes, count);
    }
    retire(routing, (uint32_t)*entry, (old.count + 1) * sizeof(uint64_t));
    if (!*entry)
        routing->routes_used[slot]++;
    PUBLISH(*entry, (uint64_t)changes->key << 32 | at);
    PUBLISH(table->kinds, table->kinds | 1U << list_key_kind(changes->key));
    return length;
}

static int compare_changes(const void *left, const void *right)
{
    const struct list_change *a = left;
    const struct list_change *b = right;
    if (a->slot != b->slot)
        return a->slot - b->slot;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->member > b->member) - (a->member < b->member);
}

void lists_sort(GArray *changes)
{
    g_array_sort(changes, compare_changes);
}
