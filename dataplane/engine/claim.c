/*
 * Step 4: take and give up endpoints' slots. Workers may race for one, so each change is a compare-and-swap.
 */
#include "dataplane/engine/state.h"
#include "wire/compose.h"

/*
 * A radio that keys up to join a busy talkgroup is given the call with no header, as the masters do that are
 * proven on hardware. This is how long after its key-up that holds.
 */
#define JUST_KEYED_UP (500 * MS)

/* What a slot goes back to after a data call: the hang time that it interrupted, or none. */
static uint64_t hang_to_keep(const struct slot_out *out, uint64_t owner)
{
    if (!(owner & OWNER_HELD))
        return owner;
    if (owner & OWNER_DATA)
        return LOAD_RELAXED(out->kept_hang);
    return 0;
}

/* Tells one listener that the voice call which held it is over. */
static void close_for(struct engine *engine, uint32_t slot, uint64_t owner, uint64_t heard_as)
{
    union call call;
    if (owner & OWNER_DATA || !owner_call(engine->shm, owner, &call))
        return;
    uint32_t sequence = LOAD_RELAXED(engine->shm->in[token_source(owner)].beat.sequence) + 1;
    struct stream stream = {call.lc, (uint8_t)slot_number(slot), call.colour, sequence};
    lc_set_ids(&stream.lc, lc_source(&call.lc), heard_as & DMR_ID_MAX);

    struct packet terminator;
    compose_terminator(&terminator, &stream);
    forms_send(engine, slot, owner, &terminator);
    COUNT(engine, TERMINATORS, 1);
}

static void remember_sent(struct engine *engine, uint32_t slot, const union call *call)
{
    struct shared_endpoint *endpoint = &engine->shm->endpoints[slot_endpoint(slot)];
    union sent_call sent = {.slot = token_source(call->token),
                            .radio = (uint16_t)lc_source(&call->lc),
                            .serial = (uint16_t)token_serial(call->token)};
    uint32_t next = LOAD_RELAXED(endpoint->sent_next);
    if (LOAD_RELAXED(endpoint->sent[(next - 1) % SENT_CALLS].word) == sent.word)
        return;
    PUBLISH(endpoint->sent[next % SENT_CALLS].word, sent.word);
    STORE_RELAXED(endpoint->sent_next, next + 1);
}

/* NULL once the slot has gone on to another call. */
static struct call_tally *tally_of(struct engine *engine, uint64_t token)
{
    struct slot_in *in = &engine->shm->in[token_source(token)];
    if (in->serial == token_serial(token))
        return &in->tally;
    return NULL;
}

/* A trunk is never held, and takes every call but those that came by it. */
static bool offer_to_trunk(struct engine *engine, const struct delivery *delivery, uint32_t slot)
{
    uint64_t token = delivery->call->token;
    struct call_tally *tally = tally_of(engine, token);
    if (tables_site(engine->tables, slot_endpoint(slot)) ==
        tables_site(engine->tables, slot_endpoint(token_source(token))))
        return false;
    if (!tally)
        return true;
    if (delivery->opening) {
        /* It may be in two of the call's lists, and counts once. */
        struct slot_out *out = &engine->shm->out[slot_id(slot_endpoint(slot), 0)];
        if (LOAD_RELAXED(out->last_counted) != token_call(token))
            COUNT_UP(tally->listeners, 1);
        STORE_RELAXED(out->last_counted, token_call(token));
    } else if (!tally->listeners && delivery->mode == DELIVERY_OFFER) {
        /* A trunk that joins late is not counted, but the call must not seem to have gone unheard. */
        STORE_RELAXED(tally->listeners, 1);
    }
    return true;
}

/* A private call goes only to those that could hear it when it began. */
static bool came_too_late(struct engine *engine, const struct delivery *delivery, uint32_t slot)
{
    struct route route = delivery->call->route;
    if (!route_is_private(route) || route_has_one_listener(route))
        return false;
    if (route.kind == ROUTE_SEARCH && route.listener && handle_slot(route.listener) == slot)
        return false;
    const struct call_tally *tally = tally_of(engine, delivery->call->token);
    const struct shared_endpoint *endpoint = &engine->shm->endpoints[slot_endpoint(slot)];
    uint64_t since;
    if (route.kind == ROUTE_SEARCH)
        since = LOAD_RELAXED(endpoint->searched_since[route.slot & 1]);
    else
        since = LOAD_RELAXED(endpoint->pinned_since);
    return tally && since > tally->started;
}

/* Only private data for a radio beside its sender is offered to the slot that is sending it. */
static bool offer_to_sender(struct engine *engine, const struct delivery *delivery, uint32_t slot)
{
    const union call *call = delivery->call;
    struct call_tally *tally = tally_of(engine, call->token);
    if (!call_is_data(call) || link_is_local((union link){LOAD_RELAXED(engine->shm->out[slot].link.word)}))
        return false;
    if (delivery->opening)
        remember_sent(engine, slot, call);
    if (tally && delivery->opening)
        COUNT_UP(tally->listeners, 1);
    return true;
}

static void count_block(struct engine *engine, const struct delivery *delivery, uint32_t slot,
                        enum claim claim)
{
    struct call_tally *tally = tally_of(engine, delivery->call->token);
    COUNT_UP(engine->area->counters.blocks[claim], 1);
    if (delivery->opening && !delivery->call->terminator_only)
        __atomic_add_fetch(&engine->shm->totals[slot].missed[claim], 1, __ATOMIC_RELAXED);
    if (tally && delivery->opening)
        COUNT_UP(tally->blocked, 1);
}

static void wake_up(struct engine *engine, uint32_t slot, uint64_t token, uint8_t colour)
{
    const struct site_rules *site = tables_site(engine->tables, slot_endpoint(slot));
    if (!site || !site->wakeup)
        return;
    struct packet wakeup;
    compose_wakeup(&wakeup, slot_number(slot), colour);
    forms_send(engine, slot, token, &wakeup);
    COUNT(engine, WAKEUPS, 1);
}

/* A repeater that gets a call with no header stays silent, or shows the wrong caller. */
static void send_late_header(struct engine *engine, const union call *call, uint32_t slot,
                             const struct packet *as_heard)
{
    uint32_t sequence = LOAD_RELAXED(engine->shm->in[token_source(call->token)].beat.sequence);
    if (packet_sequence(as_heard))
        sequence = packet_sequence(as_heard) - 1;
    struct stream stream = {call->lc, (uint8_t)slot_number(slot), call->colour, sequence};
    lc_set_ids(&stream.lc, lc_source(&call->lc), packet_destination(as_heard));

    struct packet header;
    compose_header(&header, &stream);
    forms_send(engine, slot, call->token, &header);
    COUNT(engine, HEADERS, 1);
}

static bool needs_header(const struct engine *engine, const struct delivery *delivery, uint64_t hang)
{
    if (!delivery->under_way || call_is_data(delivery->call) ||
        packet_type(delivery->packet) == PACKET_VOICE_HEADER)
        return false;
    if (delivery->call->route.rank == RANK_EMERGENCY)
        return true;
    return !(hang & HANG_KEYED_UP) || hang_age(hang, engine->now) > JUST_KEYED_UP;
}

/*
 * Only a Hytera repeater needs the sender to keep the beat. A client has a buffer, and a Motorola repeater
 * its queue.
 */
static void note_need_of_pace(struct engine *engine, uint64_t token, uint32_t slot, union link link)
{
    if (!engine->shm->in[token_source(token)].is_buffered || (link.flags & LINK_KIND_MASK) == LINK_DMRD)
        return;
    if (!(LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].form) & (FORM_DMRD | FORM_IPSC)))
        engine->shm->history[token_source(token)].paced_serial = token_serial(token);
}

/* No call goes back by the Homebrew trunk that it came by, not even a private one on the other slot. */
static bool would_return_by_trunk(const struct engine *engine, uint64_t token, uint32_t slot)
{
    return slot_endpoint(slot) == slot_endpoint(token_source(token)) &&
           LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].form) & FORM_TRUNK;
}

bool claim_slot(struct engine *engine, const struct delivery *delivery, uint64_t token, uint32_t slot,
                const struct packet *as_heard)
{
    struct slot_out *out = &engine->shm->out[slot];
    uint64_t owner = ACQUIRE(out->owner);
    if (UNLIKELY(would_return_by_trunk(engine, token, slot)))
        return false;
    if (token_same_call(owner, token)) {
        if (owner & OWNER_SENDING)
            return offer_to_sender(engine, delivery, slot);
        /*
         * Either the call's rank has changed, or the slot is in two of its lists and hears it through the
         * other.
         */
        return !((owner ^ token) & OWNER_MAPPED) && SWAP_IF(out->owner, &owner, token);
    }
    union link link = {LOAD_RELAXED(out->link.word)};
    if (came_too_late(engine, delivery, slot))
        return false;
    if (link.flags == (LINK_LOCAL | LINK_WIDE))
        return offer_to_trunk(engine, delivery, slot);
    if (delivery->mode != DELIVERY_OFFER || !(link.flags & LINK_READY))
        return false;

    enum claim claim = decide_claim(engine->shm, engine->tables, slot, owner, delivery->call, engine->now);
    uint64_t hang = hang_to_keep(out, owner);
    if (claim >= CLAIM_IDLE && !SWAP_IF(out->owner, &(uint64_t){owner}, token))
        claim = CLAIM_BUSY;
    if (claim < CLAIM_IDLE) {
        count_block(engine, delivery, slot, claim);
        return false;
    }

    uint64_t heard_before = LOAD_RELAXED(out->heard_as);
    if (call_is_data(delivery->call))
        STORE_RELAXED(out->kept_hang, hang);
    else
        STORE_RELAXED(out->heard_as, packet_destination(as_heard));
    struct call_tally *tally = tally_of(engine, token);
    if (tally)
        COUNT_UP(tally->listeners, 1);
    if (claim == CLAIM_PREEMPT) {
        COUNT(engine, PREEMPTIONS, 1);
        close_for(engine, slot, owner, heard_before);
    }
    if (link_is_local(link))
        return true;
    remember_sent(engine, slot, delivery->call);
    note_need_of_pace(engine, token, slot, link);
    if (claim == CLAIM_IDLE)
        wake_up(engine, slot, token, delivery->call->colour);
    if (needs_header(engine, delivery, hang))
        send_late_header(engine, delivery->call, slot, as_heard);
    return true;
}

/*
 * The endpoint is busy with its own call, so whatever it was being sent just stops. Voice does not stop for
 * data.
 */
void claim_own(struct engine *engine, const union call *call)
{
    struct slot_out *out = &engine->shm->out[token_source(call->token)];
    uint64_t owner = ACQUIRE(out->owner);
    do {
        if (token_same_call(owner, call->token))
            return;
        if (call_is_data(call) && !(owner & OWNER_DATA) && owner_is_live(engine->shm, owner))
            return;
    } while (!SWAP_IF(out->owner, &owner, call->token | OWNER_SENDING));
    STORE_RELAXED(out->kept_hang, hang_to_keep(out, owner));
}

/* Data leaves the hang time as it found it. */
static uint64_t hang_after_data(const struct engine *engine, const struct slot_out *out)
{
    uint64_t hang = LOAD_RELAXED(out->kept_hang);
    if (hang_rank(hang) && hang_age(hang, engine->now) < engine->tables->rules.hang_time)
        return hang;
    return hang_make(RANK_NONE, 0, engine->now);
}

void claim_release(struct engine *engine, const union call *call, uint32_t slot)
{
    struct slot_out *out = &engine->shm->out[slot];
    uint64_t owner = ACQUIRE(out->owner);
    if (!token_same_call(owner, call->token))
        return;
    uint64_t hang = hang_make(token_rank(call->token), call->conversation, engine->now);
    if (call_is_data(call))
        hang = hang_after_data(engine, out);
    else if (owner & OWNER_SENDING &&
             elapsed(engine->now, engine->shm->in[slot].last_packet) <= JUST_KEYED_UP)
        hang |= HANG_KEYED_UP;
    SWAP_IF(out->owner, &owner, hang);
}

void claim_finish(struct engine *engine, const union call *call)
{
    struct slot_in *in = &engine->shm->in[token_source(call->token)];
    claim_release(engine, call, token_source(call->token));
    if ((int32_t)(token_serial(call->token) - in->released) > 0)
        PUBLISH(in->released, token_serial(call->token));
}

void claim_revoke(struct engine *engine, uint32_t slot, uint64_t token)
{
    struct slot_out *out = &engine->shm->out[slot];
    uint64_t owner = ACQUIRE(out->owner);
    uint64_t heard_as = LOAD_RELAXED(out->heard_as);
    uint64_t hang = hang_make(RANK_NONE, 0, engine->now);
    if (owner & OWNER_DATA)
        hang = hang_after_data(engine, out);
    if (owner & OWNER_HELD && token_same_call(owner, token) && !(owner & OWNER_SENDING) &&
        SWAP_IF(out->owner, &(uint64_t){owner}, hang))
        close_for(engine, slot, owner, heard_as);
}
