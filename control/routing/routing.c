#include "control/routing/routing.h"

enum { FIRST_ROUTES = 64 };

struct change {
    uint64_t member;
    uint32_t key;
    uint8_t slot;
    bool add;
};

/* The latest epoch that no worker is still before. */
static uint64_t seen_by_all(const struct shm *shm)
{
    uint64_t least = LOAD_RELAXED(shm->epoch);
    for (size_t i = 0; i < WORKERS_MAX; i++) {
        uint64_t epoch = ORDERED_LOAD(shm->workers[i].epoch);
        least = epoch && epoch < least ? epoch : least;
    }
    return least;
}

static uint64_t next_epoch(struct shm *shm)
{
    return __atomic_add_fetch(&shm->epoch, 1, __ATOMIC_SEQ_CST);
}

struct routing *routing_new(struct shm *shm, const struct config *config)
{
    /* A worker that takes longer to leave the old half is hung, and about to be replaced. */
    uint64_t epoch = LOAD_RELAXED(shm->epoch);
    for (unsigned waited = 0; seen_by_all(shm) < epoch && waited < 1000; waited++)
        clock_sleep(MS);

    struct routing *routing = g_new0(struct routing, 1);
    routing->shm = shm;
    routing->half = !(shm->live_half & 1);
    routing->site_rules = g_new0(uint32_t, config->sites->len);
    routing->changes = g_array_new(false, false, sizeof(struct change));
    arena_init(&routing->arena, &shm->halves[routing->half].tables);
    routing->arena.tables->version = shm_tables(shm)->version + 1;
    routing->arena.tables->key = shm->radios.key;
    routing_write_hub_rules(routing, config);
    return routing;
}

void routing_free(struct routing *routing)
{
    if (!routing)
        return;
    arena_clear(&routing->arena);
    g_array_unref(routing->changes);
    g_free(routing->site_rules);
    g_free(routing);
}

void routing_go_live(struct routing *routing)
{
    PUBLISH(routing->shm->live_half, routing->half);
    routing->live_since = next_epoch(routing->shm);
}

void routing_change(struct routing *routing, unsigned slot, uint32_t key, uint64_t member, bool add)
{
    struct change change = {member, key, (uint8_t)slot, add};
    g_array_append_val(routing->changes, change);
    routing->subscriptions += add ? 1 : -1;
}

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
    uint32_t at = (uint32_t)hash_word(&routing->arena.tables->key, key) & table->mask;
    while (table->entries[at] && table->entries[at] >> 32 != key)
        at = (at + 1) & table->mask;
    return &table->entries[at];
}

static void retire(struct routing *routing, uint32_t at, size_t size)
{
    if (at)
        arena_retire(&routing->arena, at, size, LOAD_RELAXED(routing->shm->epoch) + 1);
}

/* Keys are never taken out, since a reader could miss one behind them. A new table leaves the empty ones
 * behind. */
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

/* Of several changes to one member, the last counts. With `out` NULL, it only counts the result. */
static size_t merge(uint64_t *out, struct members old, const struct change *changes, size_t count)
{
    size_t length = 0;
    size_t taken = 0;
    for (size_t i = 0; i <= count; i++) {
        if (i + 1 < count && changes[i + 1].member == changes[i].member)
            continue;
        size_t until = i < count ? members_search(old.first, old.count, changes[i].member) : old.count;
        if (out && until > taken)
            memcpy(out + length, old.first + taken, (until - taken) * sizeof(*out));
        length += until - taken;
        if (i == count)
            break;
        taken = until + (until < old.count && old.first[until] == changes[i].member);
        if (out && changes[i].add)
            out[length] = changes[i].member;
        length += changes[i].add;
    }
    return length;
}

static bool rewrite_list(struct routing *routing, const struct change *changes, size_t count)
{
    unsigned slot = changes->slot;
    struct route_table *table = table_of(routing, slot);
    if (!table || routing->routes_used[slot] > table->mask / 2)
        table = renew_table(routing, slot);
    if (!table)
        return false;

    uint64_t *entry = entry_for(routing, table, changes->key);
    struct members old = listeners_at(routing->arena.tables, (uint32_t)*entry);
    size_t length = merge(NULL, old, changes, count);
    uint32_t at = length ? arena_take(&routing->arena, (length + 1) * sizeof(uint64_t)) : 0;
    if (length && !at)
        return false;
    if (at) {
        struct listeners *list = arena_at(&routing->arena, at);
        list->count = merge(list->members, old, changes, count);
    }
    retire(routing, (uint32_t)*entry, (old.count + 1) * sizeof(uint64_t));
    routing->routes_used[slot] += !*entry;
    PUBLISH(*entry, (uint64_t)changes->key << 32 | at);
    PUBLISH(table->kinds, table->kinds | 1U << list_key_kind(changes->key));
    return true;
}

static int compare_changes(const void *left, const void *right)
{
    const struct change *a = left;
    const struct change *b = right;
    if (a->slot != b->slot || a->key != b->key)
        return a->slot != b->slot ? a->slot - b->slot : a->key < b->key ? -1 : 1;
    return (a->member > b->member) - (a->member < b->member);
}

static void tidy_up(struct routing *routing)
{
    if (!routing->arena.retired->len && !routing->live_since)
        return;
    uint64_t seen = seen_by_all(routing->shm);
    arena_reclaim(&routing->arena, seen);
    if (routing->live_since && seen >= routing->live_since) {
        tables_wipe(&routing->shm->halves[!routing->half].tables);
        routing->live_since = 0;
    }
}

bool routing_publish(struct routing *routing)
{
    tidy_up(routing);
    size_t count = routing->changes->len;
    if (count) {
        g_array_sort(routing->changes, compare_changes); /* which is stable */
        struct change *changes = g_array_steal(routing->changes, NULL);
        for (size_t first = 0, end = 0; first < count; first = end) {
            while (end < count && changes[end].slot == changes[first].slot &&
                   changes[end].key == changes[first].key)
                end++;
            routing->overflowed |= !rewrite_list(routing, changes + first, end - first);
        }
        g_free(changes);
        next_epoch(routing->shm);
    }
    bool good = !routing->overflowed;
    routing->overflowed = false;
    return good;
}
