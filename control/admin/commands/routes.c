/* routes: who hears what. A row is one repeater's subscription to a run of the network's talkgroups. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/core/choices.h"
#include "control/core/dynamic.h"

// clang-format off
#define FIELDS(X) \
    X(SLOT, "slot") X(TALKGROUP, "talkgroup") X(LAST, "last_talkgroup") X(SITE, "site") \
    X(ADDRESS, "address") X(ID, "id") X(HOW, "how") X(LOCAL_SLOT, "local_slot") \
    X(LOCAL_TALKGROUP, "local_talkgroup") X(EXPIRES, "expires_s")
// clang-format on

#define DEFAULT_ORDER "slot,talkgroup"

enum { FIELDS(FIELD_ID) };

/* A repeater's routes are found in this order. */
enum how { HOW_STATIC, HOW_LISTEN, HOW_MAP, HOW_ALL, HOW_DYNAMIC, HOW_OPTIONS };

static const char *const how_names[] = {"static", "listen", "map", "all", "dynamic", "options"};

/* There can be millions of these, so they are small. */
struct item {
    uint32_t index : 24;
    uint32_t how : 8;
    uint32_t generation;
    uint32_t first; /* This is a channel of the network. */
    union {
        uint32_t last;    /* The other kinds have the channel at which the run ends. */
        uint32_t local;   /* A map has the repeater's own channel. */
        uint32_t expires; /* A dynamic talkgroup has the seconds that are left. */
    };
};

struct walk {
    uint64_t wanted_slot, wanted_talkgroup; /* Each is 0 for any. */
    bool in_default_order;

    uint32_t index, generation;
    const struct site *site; /* It is NULL between two endpoints. */
    enum how how;
    unsigned slot;
    uint32_t place; /* The walk goes on at this talkgroup, or at this map. */

    /* Maps are not in the network's order. So the lowest channel that is wanted is noted, by site number. */
    uint32_t *lowest_maps;
    uint32_t lowest_so_far;
};

static uint32_t last_channel(const struct item *item)
{
    if (item->how == HOW_MAP || item->how == HOW_DYNAMIC)
        return item->first;
    return item->last;
}

static json_t *field_of(const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    const struct registration *registration = endpoint_registration(hub, item->index);
    switch (field) {
    case FIELD_SLOT:
        return json_integer(channel_slot(item->first) + 1);
    case FIELD_TALKGROUP:
        return json_integer(channel_talkgroup(item->first));
    case FIELD_LAST:
        return json_integer(channel_talkgroup(last_channel(item)));
    case FIELD_SITE:
        return json_site(endpoint_site(hub, item->index));
    case FIELD_ADDRESS:
        return json_address(registration->peer.address);
    case FIELD_ID:
        return json_id(registration->id);
    case FIELD_HOW:
        return json_string_nocheck(how_names[item->how]);
    case FIELD_LOCAL_SLOT:
        return item->how == HOW_MAP ? json_integer(channel_slot(item->local) + 1) : json_null();
    case FIELD_LOCAL_TALKGROUP:
        return item->how == HOW_MAP ? json_id(channel_talkgroup(item->local)) : json_null();
    default:
        return item->how == HOW_DYNAMIC ? json_id(item->expires) : json_null();
    }
}

static bool key_of(const struct hub *hub, const void *pointer, unsigned field, struct sort_key *key)
{
    const struct item *item = pointer;
    if (field == FIELD_SLOT)
        *key = key_of_number(channel_slot(item->first) + 1);
    else if (field == FIELD_TALKGROUP)
        *key = key_of_number(channel_talkgroup(item->first));
    else if (field == FIELD_SITE)
        *key = key_of_text(endpoint_site(hub, item->index)->name);
    else
        return false;
    return true;
}

static bool lives(const struct hub *hub, const void *pointer)
{
    const struct item *item = pointer;
    return endpoint_generation(hub, item->index) == item->generation;
}

static struct item item_at(const struct walk *walk, enum how how, uint32_t first)
{
    return (struct item){.index = walk->index, .how = how, .generation = walk->generation, .first = first};
}

static bool is_wanted(const struct walk *walk, const struct item *item)
{
    if (walk->wanted_slot && walk->wanted_slot != channel_slot(item->first) + 1)
        return false;
    if (!walk->wanted_talkgroup)
        return true;
    return walk->wanted_talkgroup >= channel_talkgroup(item->first) &&
           walk->wanted_talkgroup <= channel_talkgroup(last_channel(item));
}

/* Whether no route of this repeater that begins at this channel or later can get into the list. */
static bool is_too_late(const struct walk *walk, struct list *list, uint32_t channel)
{
    struct item item = item_at(walk, HOW_STATIC, channel);
    return walk->in_default_order && list_is_closed_to(list, &item);
}

/* Returns the place of the first range that does not end before `id`. */
static uint32_t first_range_from(const struct ranges *ranges, uint32_t id)
{
    uint32_t low = 0;
    uint32_t high = ranges->count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (ranges->items[middle].last < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/*
 * Finds the run that the slot hears at this talkgroup, or else the next one. A run ends where the site's
 * `listen` list begins or ends.
 */
static bool find_run(const struct walk *walk, uint32_t talkgroup, struct item *run)
{
    const struct ranges *hears = &walk->site->hears;
    uint32_t place = first_range_from(hears, channel_of(walk->slot, talkgroup));
    if (place == hears->count || channel_slot(hears->items[place].first) != walk->slot)
        return false;
    uint32_t first = channel_talkgroup(hears->items[place].first);
    uint32_t last = channel_talkgroup(hears->items[place].last);
    talkgroup = MAX(talkgroup, first);

    const struct ranges *listens = &walk->site->listen[walk->slot].ranges;
    enum how how = HOW_STATIC;
    place = first_range_from(listens, talkgroup);
    if (place < listens->count && listens->items[place].first <= talkgroup) {
        how = HOW_LISTEN;
        first = MAX(first, listens->items[place].first);
        last = MIN(last, listens->items[place].last);
    } else {
        if (place > 0)
            first = MAX(first, listens->items[place - 1].last + 1);
        if (place < listens->count)
            last = MIN(last, listens->items[place].first - 1);
    }
    *run = item_at(walk, how, channel_of(walk->slot, first));
    run->last = channel_of(walk->slot, last);
    return true;
}

/* Offers the slot's next run if it is of the kind that the walk is at. It returns false after the last. */
static bool offer_next_run(struct walk *walk, struct list *list)
{
    if (walk->wanted_slot && walk->wanted_slot != walk->slot + 1)
        return false;
    if (walk->how == HOW_LISTEN && !walk->site->listen[walk->slot].ranges.count)
        return false;
    struct item run;
    if (!find_run(walk, MAX(walk->place, (uint32_t)walk->wanted_talkgroup), &run) ||
        is_too_late(walk, list, run.first))
        return false;
    if (run.how == walk->how && is_wanted(walk, &run))
        list_offer(list, &run);
    walk->place = channel_talkgroup(run.last) + 1;
    return !walk->wanted_talkgroup;
}

/* Returns false after the last. */
static bool offer_next_map(struct walk *walk, struct list *list)
{
    const struct ranges *maps = &walk->site->maps;
    if (!maps->count)
        return false;
    uint32_t *lowest = &walk->lowest_maps[walk->site->number];
    if (!walk->place) {
        if (*lowest == UINT32_MAX || (*lowest && is_too_late(walk, list, *lowest)))
            return false;
        walk->lowest_so_far = UINT32_MAX;
    }
    struct item item = item_at(walk, HOW_MAP, maps->items[walk->place].value);
    item.local = maps->items[walk->place].first;
    if (is_wanted(walk, &item)) {
        list_offer(list, &item);
        walk->lowest_so_far = MIN(walk->lowest_so_far, item.first);
    }
    if (++walk->place < maps->count)
        return true;
    *lowest = walk->lowest_so_far;
    return false;
}

static void offer_all_and_dynamic(const struct walk *walk, const struct hub *hub, struct list *list,
                                  unsigned slot)
{
    struct item item = item_at(walk, HOW_ALL, channel_of(slot, 1));
    item.last = channel_of(slot, TALKGROUP_MAX);
    if (walk->site->slots[slot].all && is_wanted(walk, &item))
        list_offer(list, &item);
    for (unsigned i = 0; i < endpoint_registration(hub, walk->index)->dynamic_count[slot]; i++) {
        const struct dynamic_talkgroup *entry = &hub_shm(hub)->dynamic[slot_id(walk->index, slot)][i];
        uint64_t left = elapsed(dynamic_timeout(hub, walk->index), dynamic_age(hub, entry));
        item = item_at(walk, HOW_DYNAMIC, channel_of(slot, entry->talkgroup));
        item.expires = (uint32_t)(MAX(left, SECOND) / SECOND);
        if (is_wanted(walk, &item))
            list_offer(list, &item);
    }
}

static void offer_chosen(const struct walk *walk, const struct hub *hub, struct list *list)
{
    struct ranges granted = choices_granted(hub, walk->index, walk->site);
    for (uint32_t i = 0; i < granted.count; i++) {
        struct item item = item_at(walk, HOW_OPTIONS, granted.items[i].first);
        item.last = granted.items[i].last;
        if (is_wanted(walk, &item))
            list_offer(list, &item);
    }
    ranges_clear(&granted);
}

/* Returns false after the last endpoint. */
static bool enter_next_endpoint(struct walk *walk, const struct hub *hub, const struct list *list)
{
    if (++walk->index >= endpoint_indexes_used(hub))
        return false;
    const struct site *site = endpoint_hearing(hub, walk->index);
    if (!site || !list_wants_site(list, site))
        return true;
    walk->site = site;
    walk->generation = endpoint_generation(hub, walk->index);
    walk->how = HOW_STATIC;
    walk->slot = 0;
    walk->place = 0;
    return true;
}

static void go_to_next_runs(struct walk *walk)
{
    walk->place = 0;
    if (walk->slot == 0) {
        walk->slot = 1;
    } else {
        walk->slot = 0;
        walk->how++;
    }
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    if (!walk->site)
        return enter_next_endpoint(walk, hub, list);
    if (endpoint_generation(hub, walk->index) != walk->generation || !endpoint_hearing(hub, walk->index)) {
        walk->site = NULL;
        return true;
    }

    while (walk->how < HOW_MAP) {
        if (offer_next_run(walk, list))
            return true;
        go_to_next_runs(walk);
    }
    if (offer_next_map(walk, list))
        return true;
    for (unsigned slot = 0; slot < 2; slot++)
        offer_all_and_dynamic(walk, hub, list, slot);
    offer_chosen(walk, hub, list);
    walk->site = NULL;
    return true;
}

static void start(void *context, const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    walk->index = 0;
    walk->site = NULL;
    walk->lowest_maps = g_new0(uint32_t, hub_config(hub)->sites->len);
}

static void stop(void *context)
{
    struct walk *walk = context;
    g_free(walk->lowest_maps);
}

void command_routes(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = DEFAULT_ORDER,
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
        .key = key_of,
        .lives = lives,
    };
    const char *order = query_text(query, "sort");
    struct walk walk = {.in_default_order = !order || !strcmp(order, DEFAULT_ORDER)};
    if (query_number(query, "slot", 1, 2, &walk.wanted_slot) &&
        query_id(query, "talkgroup", NAMES_TALKGROUPS, &walk.wanted_talkgroup))
        listing_answer(query, &listing, g_memdup2(&walk, sizeof(walk)));
}
