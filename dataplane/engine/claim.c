/* Step 4: take and give up repeater slots. Workers may race for one, so each change is a compare-and-swap. */
#include "dataplane/engine/state.h"
#include "wire/compose.h"

/* What a slot goes back to after a data call: the hang time that it interrupted, or none. */
static uint64_t hang_to_keep(const struct slot_out *out, uint64_t owner)
{
    return !(owner & OWNER_HELD) ? owner : owner & OWNER_DATA ? PEEK(out->kept_hang) : 0;
}

/* Tells one listener that the voice call which held it is over. */
static void close_for(struct engine *engine, uint32_t slot, uint64_t owner)
{
    union call call;
    struct subscription subscription;
    if (owner & OWNER_DATA || !owner_call(engine->shm, owner, &call))
        return;
    decide_subscription(engine->tables, &call, slot, &subscription);
    uint32_t sequence = PEEK(engine->shm->in[token_source(owner)].beat.sequence) + 1;
    struct stream stream = {call.lc, (uint8_t)slot_number(slot), call.colour, sequence};
    lc_set_ids(&stream.lc, lc_source(&call.lc), subscription.destination);

    struct packet terminator;
    compose_terminator(&terminator, &stream);
    outbox_packet(engine, slot, owner, &terminator);
    COUNT(engine, TERMINATORS, 1);
}

static void remember_sent(struct repeater *repeater, uint32_t mark)
{
    uint32_t next = PEEK(repeater->sent_next);
    if (PEEK(repeater->sent[(next - 1) % SENT_CALLS]) == mark)
        return;
    POKE(repeater->sent[next % SENT_CALLS], mark);
    POKE(repeater->sent_next, next + 1);
}

/* NULL once the slot has gone on to another call. */
static struct call_tally *tally_of(struct engine *engine, uint64_t token)
{
    struct slot_in *in = &engine->shm->in[token_source(token)];
    return in->serial == token_serial(token) ? &in->tally : NULL;
}

/* A trunk is never held, and takes every call but those that came by it. */
static bool offer_to_trunk(struct engine *engine, const struct delivery *delivery, uint32_t slot)
{
    uint64_t token = delivery->call->token;
    struct call_tally *tally = tally_of(engine, token);
    if (tables_site(engine->tables, slot_repeater(slot)) ==
        tables_site(engine->tables, slot_repeater(token_source(token))))
        return false;
    if (tally)
        tally->listeners += delivery->opening;
    return true;
}

bool claim_slot(struct engine *engine, const struct delivery *delivery, uint64_t token, uint32_t slot,
                const struct packet *shown)
{
    struct slot_out *out = &engine->shm->out[slot];
    uint64_t owner = ACQUIRE(out->owner);
    /* Either the call's rank has changed, or the slot is in two of its lists and hears it through the other.
     */
    if (token_same_call(owner, token))
        return !((owner ^ token) & (OWNER_MAPPED | OWNER_SENDING)) && SWAP_IF(out->owner, &owner, token);
    union link link = {PEEK(out->link.word)};
    if (link.flags == (LINK_LOCAL | LINK_WIDE))
        return offer_to_trunk(engine, delivery, slot);
    if (delivery->errand != ERRAND_OFFER || !(link.flags & LINK_READY))
        return false;

    struct call_tally *tally = tally_of(engine, token);
    enum claim claim = decide_claim(engine->shm, engine->tables, owner, delivery->call, engine->now);
    uint64_t hang = hang_to_keep(out, owner);
    if (claim >= CLAIM_IDLE && !SWAP_IF(out->owner, &(uint64_t){owner}, token))
        claim = CLAIM_BUSY;
    if (claim < CLAIM_IDLE) {
        TALLY(engine->area->counters.blocks[claim], 1);
        if (delivery->opening && !delivery->call->lone)
            __atomic_add_fetch(&engine->shm->totals[slot].missed[claim], 1, __ATOMIC_RELAXED);
        if (tally)
            tally->blocked += delivery->opening;
        return false;
    }

    POKE(out->kept_hang, hang);
    remember_sent(&engine->shm->repeaters[slot_repeater(slot)],
                  sent_mark(packet_source(shown), packet_destination(shown)));
    if (tally)
        tally->listeners++;
    if (claim == CLAIM_PREEMPT) {
        COUNT(engine, PREEMPTIONS, 1);
        close_for(engine, slot, owner);
    } else if (claim == CLAIM_IDLE && !link_is_local(link)) {
        struct packet wakeup;
        compose_wakeup(&wakeup, slot_number(slot), delivery->call->colour);
        outbox_packet(engine, slot, token, &wakeup);
        COUNT(engine, WAKEUPS, 1);
    }
    return true;
}

/* The repeater is busy with its own radio, so whatever it was being sent just stops. */
void claim_own(struct engine *engine, const union call *call)
{
    struct slot_out *out = &engine->shm->out[token_source(call->token)];
    if (token_same_call(PEEK(out->owner), call->token))
        return;
    uint64_t owner = __atomic_exchange_n(&out->owner, call->token | OWNER_SENDING, __ATOMIC_ACQ_REL);
    POKE(out->kept_hang, hang_to_keep(out, owner));
}

void claim_release(struct engine *engine, const union call *call, uint32_t slot)
{
    struct slot_out *out = &engine->shm->out[slot];
    uint64_t owner = ACQUIRE(out->owner);
    if (!token_same_call(owner, call->token))
        return;
    uint64_t hang = hang_make(token_rank(call->token), call->conversation, engine->now);
    if (call_is_data(call)) {
        hang = PEEK(out->kept_hang);
        if (!hang_rank(hang) || hang_age(hang, engine->now) >= engine->tables->rules.hang_time)
            hang = hang_make(RANK_NONE, 0, engine->now);
    }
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
    if (owner & OWNER_HELD && token_same_call(owner, token) && !(owner & OWNER_SENDING) &&
        SWAP_IF(out->owner, &(uint64_t){owner}, hang_make(RANK_NONE, 0, engine->now)))
        close_for(engine, slot, owner);
}
