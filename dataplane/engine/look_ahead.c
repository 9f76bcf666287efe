/*
 * Finding the listeners of a burst's packets, and fetching into the cache what else they will need. With
 * thousands of small calls nearly every load of a packet's path misses the cache, and each leads to the next.
 * So each pass here takes one such step for the whole burst, and the misses overlap.
 */
#include "dataplane/engine/calls.h"

enum { LISTENERS_FETCHED = 16 }; /* The stamper's own loop overlaps the misses of the rest. */

/* The search for one list. */
struct search {
    struct expected_packet *expected;
    uint32_t key;
    uint32_t place; /* First the list's home in the route table, and then its offset. */
};

struct searches {
    struct route_view routes[2];
    unsigned count;
    struct search all[FOUND_LISTS_MAX];
};

HOT_INLINE void fetch_for_start_or_end(const struct engine *engine, const struct expected_packet *expected)
{
    const struct shm *shm = engine->shm;
    const struct shared_endpoint *endpoint = &shm->endpoints[slot_endpoint(expected->slot)];
    const struct slot_history *history = &shm->history[expected->slot];
    uint32_t serial = LOAD_RELAXED(shm->in[expected->slot].serial);
    __builtin_prefetch(endpoint);
    __builtin_prefetch(&endpoint->sent[SENT_CALLS - 1]);
    __builtin_prefetch(&history->calls[serial % HISTORY_CALLS], 1);
    __builtin_prefetch(&history->calls[(serial + 1) % HISTORY_CALLS], 1);
    __builtin_prefetch(&history->first_sequence, 1);
    __builtin_prefetch(&shm->out[expected->slot], 1);
    __builtin_prefetch(&engine->owned.places[expected->slot]);
    __builtin_prefetch(&engine->tables->sites[slot_endpoint(expected->slot)]);
    __builtin_prefetch(radio_home(&shm->radios, packet_source(expected->packet)), 1);
}

/* A packet that there is no room for is left to find its own lists. */
HOT_INLINE void begin_searches(const struct engine *engine, struct searches *searches,
                               struct expected_packet *expected, unsigned slot, uint32_t talkgroup)
{
    const struct route_view *routes = &searches->routes[slot];
    if (UNLIKELY(searches->count + LIST_KIND_COUNT > FOUND_LISTS_MAX))
        return;
    expected->found.channel = channel_of(slot, talkgroup);
    for (uint32_t kinds = routes->kinds & route_kinds(ROUTE_TALKGROUP); kinds; kinds &= kinds - 1) {
        uint32_t key = list_key((enum list_kind)__builtin_ctz(kinds), talkgroup);
        uint32_t home = list_home(engine->tables, key);
        searches->all[searches->count++] = (struct search){expected, key, home};
        __builtin_prefetch(&routes->entries[home & routes->mask]);
    }
}

HOT_INLINE void look_at_slot(const struct engine *engine, struct searches *searches,
                             struct expected_packet *expected)
{
    const struct slot_in *in = &engine->shm->in[expected->slot];
    const struct slot_history *history = &engine->shm->history[expected->slot];
    const struct packet *packet = expected->packet;

    /*
     * Only a slot's owning worker may read its state. A call that is about to begin is likely to have no map.
     */
    expected->opens_call = LOAD_RELAXED(in->owning_worker) != engine->worker_id || !in->call.token;
    if (UNLIKELY(expected->opens_call)) {
        fetch_for_start_or_end(engine, expected);
        begin_searches(engine, searches, expected, packet_slot(packet), packet_destination(packet));
        return;
    }
    if (UNLIKELY(packet_type(packet) == PACKET_TERMINATOR))
        fetch_for_start_or_end(engine, expected);
    __builtin_prefetch(&history->recent[MIN(in->next_mark, RECENT_MARKS - 1)], 1);
    if (in->tally.packets < OPENING_MARKS)
        __builtin_prefetch(&history->opening[in->tally.packets], 1);

    struct route route = in->call.route;
    if (LIKELY(route_is_talkgroup(route)))
        begin_searches(engine, searches, expected, route.slot & 1, route.talkgroup & DMR_ID_MAX);
    else if (route_has_one_listener(route))
        __builtin_prefetch(&engine->shm->out[handle_slot(route.listener)]);
}

HOT_INLINE void fetch_listeners(const struct shm *shm, struct members members, bool opens_call)
{
    size_t count = MIN(members.count, LISTENERS_FETCHED);
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(&shm->out[members.first[i] & (SLOT_IDS - 1)]);
    for (size_t i = 0; UNLIKELY(opens_call) && i < count; i++) {
        const struct shared_endpoint *endpoint = &shm->endpoints[slot_endpoint((uint32_t)members.first[i])];
        __builtin_prefetch(endpoint, 1);
        __builtin_prefetch(&endpoint->sent[SENT_CALLS - 1], 1);
    }
}

void look_ahead(const struct engine *engine, struct expected_packet *packets, unsigned count,
                struct members lists[FOUND_LISTS_MAX])
{
    const struct tables *tables = engine->tables;
    struct searches searches;
    searches.routes[0] = routes_of(tables, 0);
    searches.routes[1] = routes_of(tables, 1);
    searches.count = 0;
    for (unsigned i = 0; i < count; i++)
        look_at_slot(engine, &searches, &packets[i]);

    /* Only the searches that find a list go on. */
    unsigned hits = 0;
    for (unsigned i = 0; i < searches.count; i++) {
        struct search search = searches.all[i];
        const struct route_view *routes = &searches.routes[channel_slot(search.expected->found.channel)];
        search.place = list_find_from(routes, search.key, search.place);
        __builtin_prefetch((const uint8_t *)tables + search.place);
        searches.all[hits] = search;
        hits += search.place != 0;
    }
    for (unsigned i = 0; i < hits; i++) {
        const struct search *search = &searches.all[i];
        struct found_lists *found = &search->expected->found;
        lists[i] = listeners_at(tables, search->place);
        if (!found->kinds)
            found->lists = &lists[i];
        found->kinds |= 1U << list_key_kind(search->key);
        fetch_listeners(engine->shm, lists[i], search->expected->opens_call);
    }
}
