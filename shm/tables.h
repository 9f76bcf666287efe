/*
 * The rules and routing tables that control builds and workers read in place. Everything is reached by an
 * offset from struct tables, and every offset is checked, so a damaged table misroutes and cannot crash.
 *
 * Each slot has a hash table from a route key to a sorted list of listeners. A list never changes: control
 * writes a new one and stores its offset. A range of talkgroups is filed as aligned blocks of 1, 2, 4...
 * talkgroups, so that a range costs a few lists however wide it is.
 */
#pragma once

#include "base/hash.h"
#include "shm/call.h"
#include "wire/ipsc/packet.h"

/* This is room for the most subscriptions in their worst shape, which is a list for each. */
#define TABLES_BYTES (1024U << 20)

struct id_range {
    uint32_t first, last;
    uint32_t value;
};

/* Sorted ranges that do not overlap. */
struct range_list {
    uint32_t at, count;
};

struct site_rules {
    struct range_list sends, dynamic, listens; /* These are ranges of channels, as channel_of() makes them. */
    struct range_list to_network, to_local;    /* These are the maps, from a channel to a channel. */
    struct range_list allow, deny;             /* These are ranges of radio IDs. */
    struct ipsc_key ipsc_key;
    uint32_t jitter_buffer;        /* It is in microseconds. */
    struct range_list trunk_hears; /* The channels that a trunk hears unmapped, apart from `all`. */
    uint8_t all[2];
    uint8_t private_calls, all_calls, wakeup;
};

/* On a pin: the call keeps its slot, as one to a dispatcher does. */
#define PIN_EITHER_SLOT (1U << 31)

struct hub_rules {
    uint64_t hang_time, call_timeout, max_call;
    uint64_t packet_interval;      /* 0 for no rate limit */
    uint64_t address_interval;     /* The same for the control traffic of the unknown peers at one address. */
    uint32_t unlink_id, parrot_id; /* 0 for none */
    uint32_t ipsc_id;              /* What the hub calls itself towards Motorola repeaters. */
    uint8_t mesh;
    struct range_list addresses;
    struct range_list allow, deny;
    struct range_list priorities; /* from a channel to its priority */
    /* A pin leads from a radio to its site's number << 1 | slot. The numbers count only in these tables. */
    struct range_list pins;
};

/* In the order in which a call's lists are walked: a map comes before a plain subscription. */
enum list_kind {
    LIST_MAPPED,
    LIST_BLOCK, /* plus the number of low bits that the block leaves out, 0 to 24 */
    LIST_ALL = LIST_BLOCK + 25,
    LIST_ALL_PRIVATE, /* those of LIST_ALL that take private calls */
    LIST_EVERY,
    LIST_PINNED,
    LIST_KIND_COUNT
};

struct route_table {
    uint32_t mask;
    uint32_t kinds;     /* a bit for each kind of list that there has been */
    uint64_t entries[]; /* key << 32 | offset of the list; 0 if unused */
};

/* A member is a slot ID. In a mapped list the high half holds the local channel, which groups the members. */
struct listeners {
    uint64_t count;
    uint64_t members[];
};

struct tables {
    uint8_t version;
    uint32_t routes[2];
    struct hash_key key;
    struct hub_rules rules;
    uint32_t sites[ENDPOINT_INDEXES]; /* The offset of each endpoint's rules, or 0. */
};

/* Returns the `size` bytes at an offset, or NULL if the offset is 0 or they lie outside the tables. */
HOT_INLINE const void *tables_at(const struct tables *tables, uint32_t offset, uint64_t size)
{
    if (offset && offset % 8 == 0 && offset + size <= TABLES_BYTES)
        return (const uint8_t *)tables + offset;
    return NULL;
}

static inline const struct site_rules *tables_site(const struct tables *tables, uint32_t endpoint)
{
    return tables_at(tables, ACQUIRE(tables->sites[endpoint]), sizeof(struct site_rules));
}

static inline const struct id_range *range_search(const struct id_range *ranges, size_t count, uint32_t id)
{
    while (count) {
        size_t half = count / 2;
        if (id < ranges[half].first) {
            count = half;
        } else if (id > ranges[half].last) {
            ranges += half + 1;
            count -= half + 1;
        } else {
            return &ranges[half];
        }
    }
    return NULL;
}

static inline const struct id_range *range_find(const struct tables *tables, struct range_list list,
                                                uint32_t id)
{
    const struct id_range *ranges = tables_at(tables, list.at, (uint64_t)list.count * sizeof(*ranges));
    if (!ranges)
        return NULL;
    return range_search(ranges, list.count, id);
}

/* `target` is a talkgroup for blocks and maps, a site's number for pins, and otherwise ignored. */
HOT_INLINE uint32_t list_key(enum list_kind kind, uint32_t target)
{
    uint32_t block = 0;
    if (kind == LIST_MAPPED || kind == LIST_PINNED)
        block = target;
    else if (kind < LIST_ALL)
        block = target >> (kind - LIST_BLOCK);
    return (kind + 1) << 24 | (block & DMR_ID_MAX);
}

HOT_INLINE enum list_kind list_key_kind(uint32_t key)
{
    return (key >> 24) - 1;
}

/* A route table, with a size that has been checked. */
struct route_view {
    const uint64_t *entries;
    uint32_t mask;
    uint32_t kinds;
};

HOT_INLINE struct route_view routes_of(const struct tables *tables, unsigned slot)
{
    uint32_t at = ACQUIRE(tables->routes[slot & 1]);
    const struct route_table *table = tables_at(tables, at, sizeof(*table));
    if (UNLIKELY(!table))
        return (struct route_view){0};
    struct route_view view = {table->entries, LOAD_RELAXED(table->mask), ACQUIRE(table->kinds)};
    if (!tables_at(tables, at, sizeof(*table) + (view.mask + 1ULL) * sizeof(uint64_t)))
        return (struct route_view){0};
    return view;
}

/* The kinds of list that a route uses. */
HOT_INLINE uint32_t route_kinds(enum route_kind kind)
{
    static const uint32_t kinds[16] = {
        [ROUTE_TALKGROUP] = (2U << LIST_ALL) - 1, [ROUTE_DYNAMIC] = (2U << LIST_ALL) - 1,
        [ROUTE_ALL_CALL] = 1U << LIST_EVERY,      [ROUTE_PINNED_SITE] = 1U << LIST_PINNED,
        [ROUTE_SEARCH] = 1U << LIST_ALL_PRIVATE,
    };
    return kinds[kind % COUNT_OF(kinds)];
}

HOT_INLINE uint32_t pin_site(const struct id_range *pin)
{
    return (pin->value & ~PIN_EITHER_SLOT) >> 1;
}

/* What a route's lists are filed under in these tables. */
HOT_INLINE uint32_t route_list_target(const struct tables *tables, struct route route)
{
    if (LIKELY(route.kind != ROUTE_PINNED_SITE))
        return route.talkgroup; /* The lists of other kinds of route ignore it. */
    const struct id_range *pin = range_find(tables, tables->rules.pins, route.radio);
    if (!pin || (!(pin->value & PIN_EITHER_SLOT) && (pin->value & 1) != route.slot))
        return DMR_ID_MAX; /* no site has that number */
    return pin_site(pin);
}

struct members {
    const uint64_t *first;
    size_t count;
};

HOT_INLINE struct members listeners_at(const struct tables *tables, uint32_t at)
{
    const struct listeners *list = tables_at(tables, at, sizeof(*list));
    if (!list)
        return (struct members){0};
    uint32_t count = (uint32_t)LOAD_RELAXED(list->count);
    if (!count || !tables_at(tables, at, (count + 1ULL) * sizeof(uint64_t)))
        return (struct members){0};
    return (struct members){list->members, count};
}

/* Returns the entry at which the search for a list starts, before it is masked. */
HOT_INLINE uint32_t list_home(const struct tables *tables, uint32_t key)
{
    return (uint32_t)hash_word(&tables->key, key);
}

/* Returns the offset of the list with this key, or 0. */
HOT_INLINE uint32_t list_find_from(const struct route_view *routes, uint32_t key, uint32_t home)
{
    for (uint32_t i = 0; routes->entries && i <= routes->mask; i++) {
        uint64_t entry = ACQUIRE(routes->entries[(home + i) & routes->mask]);
        if (entry >> 32 == key)
            return (uint32_t)entry;
        if (!entry)
            break;
    }
    return 0;
}

/* Returns the members of the list with this key, or none. */
HOT_INLINE struct members listeners_find(const struct tables *tables, const struct route_view *routes,
                                         uint32_t key)
{
    return listeners_at(tables, list_find_from(routes, key, list_home(tables, key)));
}

/* The index of the first member that is not below `member`. */
static inline size_t members_search(const uint64_t *members, size_t count, uint64_t member)
{
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (members[middle] < member)
            low = middle + 1;
        else
            count = middle;
    }
    return low;
}
