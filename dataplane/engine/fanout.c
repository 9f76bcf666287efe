/*
 * Step 3: walk the lists of a call's listeners, translating the packet once for each way in which it is
 * heard.
 */
#include "dataplane/engine/state.h"

enum { SMALL_TALKGROUP = 16 };

/* Loads the stamp with the packet as it is heard on `channel`. */
HOT_INLINE const struct packet *load_as_heard_on(struct engine *engine, const struct delivery *delivery,
                                                 uint32_t channel)
{
    const struct lc *lc = &delivery->call->lc;
    if (LIKELY(channel == channel_of(packet_slot(delivery->packet), lc_destination(lc))))
        return stamp_load(&engine->stamp, delivery->packet);
    struct packet packet = *delivery->packet;
    packet_translate(&packet, &(struct translation){lc, delivery->superframe, channel_slot(channel),
                                                    lc_source(lc), channel_talkgroup(channel)});
    return stamp_load(&engine->stamp, &packet);
}

/* Serves members that all hear the packet on one channel, apart from those of the endpoint `sender`. */
HOT_INLINE void serve(struct engine *engine, const struct delivery *delivery, struct members members,
                      uint32_t channel, bool mapped, uint32_t sender)
{
    const union call *call = delivery->call;
    const uint64_t *member = members.first;
    const uint64_t *end = member + members.count;
    if (UNLIKELY(delivery->mode == DELIVERY_RELEASE)) {
        for (; member < end; member++)
            claim_release(engine, call, *member & (SLOT_IDS - 1));
        return;
    }

    if (members.count == 1 && slot_endpoint((uint32_t)*member) == sender)
        return;

    uint64_t token = call->token | (mapped ? OWNER_MAPPED : 0);
    const struct packet *as_heard = load_as_heard_on(engine, delivery, channel);
    struct outbox *outbox = &engine->outbox;
    while (member < end) {
        uint32_t slot = *member & (SLOT_IDS - 1);
        const struct slot_out *out = &engine->shm->out[slot];
        if (slot_endpoint(slot) == sender || (UNLIKELY(LOAD_RELAXED(out->owner) != token) &&
                                              !claim_slot(engine, delivery, token, slot, as_heard))) {
            member++;
            continue;
        }
        size_t room = outbox_room(engine, outbox);
        size_t done =
            engine->stamp_run(&engine->stamp, engine->shm->out, member, MIN(room, (size_t)(end - member)),
                              token, outbox->buffers + outbox->filled, outbox->lengths + outbox->filled);
        outbox->filled += (unsigned)done;
        if (UNLIKELY(!done))
            done = forms_serve(engine, delivery, token, (struct members){member, (size_t)(end - member)},
                               as_heard);
        member += done;
    }
}

static void serve_mapped(struct engine *engine, const struct delivery *delivery, struct members members)
{
    while (members.count) {
        uint64_t channel = members.first[0] >> 32;
        size_t same = members_search(members.first, members.count, (channel + 1) << 32);
        same = MAX(same, 1);
        serve(engine, delivery, (struct members){members.first, same}, (uint32_t)channel, true,
              slot_endpoint(token_source(delivery->call->token)));
        members = (struct members){members.first + same, members.count - same};
    }
}

/* The lists of the first slot end with the simplex hotspots, which hear everything on their second. */
static void serve_with_simplex(struct engine *engine, const struct delivery *delivery, struct members members,
                               uint32_t channel, uint32_t sender)
{
    size_t duplex = members_search(members.first, members.count, slot_id(0, 1));
    if (duplex)
        serve(engine, delivery, (struct members){members.first, duplex}, channel, false, sender);
    serve(engine, delivery, (struct members){members.first + duplex, members.count - duplex},
          channel_of(1, channel_talkgroup(channel)), false, sender);
}

/* Finds the lists of a route from the kind `first` on, and puts them into `lists`. */
static struct found_lists find_lists(const struct tables *tables, struct route route, enum list_kind first,
                                     struct members lists[LIST_KIND_COUNT])
{
    struct route_view routes = routes_of(tables, route.slot);
    struct found_lists found = {NO_CHANNEL, routes.kinds & route_kinds(route.kind) & ~0U << first, lists};
    uint32_t target = route_list_target(tables, route);
    for (uint32_t kinds = found.kinds; kinds; kinds &= kinds - 1)
        *lists++ = listeners_find(tables, &routes, list_key((enum list_kind)__builtin_ctz(kinds), target));
    return found;
}

HOT_INLINE bool serve_lists(struct engine *engine, struct delivery *delivery, uint32_t channel)
{
    struct route route = delivery->call->route;
    struct cursor from = delivery->cursor;
    struct found_lists found = engine->found;
    if (UNLIKELY(!route_is_talkgroup(route) || found.channel != channel))
        found = find_lists(engine->tables, route, from.kind, engine->own_lists);

    /* A call to a radio that is pinned to the caller's own site may come back to the caller's endpoint. */
    uint32_t sender = 0;
    if (route.kind != ROUTE_PINNED_SITE)
        sender = slot_endpoint(token_source(delivery->call->token));
    size_t budget = SLICE;
    for (uint32_t kinds = found.kinds; kinds; kinds &= kinds - 1) {
        enum list_kind kind = (enum list_kind)__builtin_ctz(kinds);
        struct members members = *found.lists++;
        if (!members.first)
            continue;
        if (UNLIKELY(from.member && kind == from.kind)) {
            size_t served = members_search(members.first, members.count, from.member);
            members = (struct members){members.first + served, members.count - served};
        }
        struct members slice = {members.first, MIN(members.count, budget)};
        if (kind == LIST_MAPPED)
            serve_mapped(engine, delivery, slice);
        else if (slice.count &&
                 UNLIKELY(slot_number((uint32_t)slice.first[slice.count - 1]) != channel_slot(channel)))
            serve_with_simplex(engine, delivery, slice, channel, sender);
        else if (slice.count)
            serve(engine, delivery, slice, channel, false, sender);
        if (UNLIKELY(slice.count < members.count)) {
            delivery->cursor = (struct cursor){members.first[slice.count], kind};
            return false;
        }
        budget -= slice.count;
    }
    return true;
}

/* Serves the one slot whose handle the route has, if its endpoint is still there. */
static void serve_one_listener(struct engine *engine, const struct delivery *delivery)
{
    const union call *call = delivery->call;
    uint64_t member = handle_slot(call->route.listener);
    uint32_t channel = channel_of(slot_number((uint32_t)member), call_destination(call));
    if (shm_handle_is_current(engine->shm, call->route.listener))
        serve(engine, delivery, (struct members){&member, 1}, channel, false, 0);
}

__attribute__((noinline)) static bool serve_any_route(struct engine *engine, struct delivery *delivery)
{
    const union call *call = delivery->call;
    uint32_t channel = channel_of(call->route.slot & 1, call_destination(call));
    /* Another worker may take a slot the moment it is free, so the call's last packet must be out by then. */
    if (UNLIKELY(delivery->mode == DELIVERY_RELEASE) && !engine->is_only_worker)
        outbox_flush_all(engine);

    /* A delivery that is taken up again has served that slot already. */
    if (UNLIKELY(call->route.kind == ROUTE_SEARCH) && call->route.listener && !delivery->cursor.member)
        serve_one_listener(engine, delivery);
    if (route_has_one_listener(call->route)) {
        serve_one_listener(engine, delivery);
    } else if (UNLIKELY(call->route.kind == ROUTE_PARROT) && delivery->packet) {
        struct slot_message message = {
            .type = MESSAGE_PARROT,
            .slot = token_source(call->token),
            .token = call->token,
            .packet = *delivery->packet,
        };
        engine_report(engine, UP_VOICE, &message, sizeof(message), NULL, 0);
    } else if (!serve_lists(engine, delivery, channel)) {
        return false;
    }
    if (UNLIKELY(delivery->mode == DELIVERY_RELEASE))
        claim_finish(engine, call);
    return true;
}

/*
 * Most packets go to one short list, whose slots their call holds already. This stamps them all in one run,
 * with no branch on where the sender stands in the list. It returns false, and sends nothing, in any other
 * case.
 */
HOT_INLINE bool serve_small_talkgroup(struct engine *engine, const struct delivery *delivery)
{
    const union call *call = delivery->call;
    const struct found_lists *found = &engine->found;
    struct outbox *outbox = &engine->outbox;
    uint32_t channel = channel_of(call->route.slot, call->route.talkgroup);
    if (found->channel != channel || !route_is_talkgroup(call->route) || delivery->mode != DELIVERY_OFFER)
        return false;
    bool has_one_list = found->kinds && !(found->kinds & (found->kinds - 1));
    if (!has_one_list || found->kinds == 1U << LIST_MAPPED || found->lists->count > SMALL_TALKGROUP)
        return false;

    uint64_t others[SMALL_TALKGROUP];
    uint32_t sender = slot_endpoint(token_source(call->token));
    uint32_t slots_differ = 0;
    size_t count = 0;
    for (size_t i = 0; i < found->lists->count; i++) {
        uint32_t member = (uint32_t)found->lists->first[i];
        others[count] = member;
        count += slot_endpoint(member) != sender;
        slots_differ |= slot_number(member) ^ call->route.slot;
    }
    if (!count || slots_differ || outbox_room(engine, outbox) < count)
        return false;
    /* Other makes have a stamper of their own, and the first listener is the best guess at the rest. */
    if ((union link){LOAD_RELAXED(engine->shm->out[others[0] & (SLOT_IDS - 1)].link.word)}.flags !=
        LINK_READY)
        return false;
    load_as_heard_on(engine, delivery, channel);
    if (engine->stamp_run(&engine->stamp, engine->shm->out, others, count, call->token,
                          outbox->buffers + outbox->filled, outbox->lengths + outbox->filled) < count)
        return false;
    outbox->filled += (unsigned)count;
    return true;
}

bool fanout_slice(struct engine *engine, struct delivery *delivery)
{
    return serve_small_talkgroup(engine, delivery) || serve_any_route(engine, delivery);
}
