/* Opening, reviewing and ending the call that a slot is sending, and telling control of it. */
#include "dataplane/engine/calls.h"

#include "wire/compose.h"

static void report(struct engine *engine, enum message_type type, const struct slot_in *in,
                   enum ending ending, bool radio_moved)
{
    struct call_report message = {
        .type = (uint8_t)type,
        .ending = (uint8_t)ending,
        .radio_moved = radio_moved,
        .slot = token_source(in->call.token),
        .call = in->call,
        .tally = in->tally,
        .last_packet = in->last_packet,
        .reception = history_of(engine, in)->reception,
    };
    if (in->call.terminator_only)
        return;
    if (!engine_report_of_call(engine, &message, sizeof(message)) && type == MESSAGE_CALL_END)
        COUNT(engine, UNRECORDED, 1);

    /* The parrot needs the start and the end in order with the packets, so they go by that ring too. */
    if (UNLIKELY(in->call.route.kind == ROUTE_PARROT)) {
        message.type = type == MESSAGE_CALL_START ? MESSAGE_PARROT_START : MESSAGE_PARROT_END;
        engine_report(engine, UP_VOICE, &message, sizeof(message), NULL, 0);
    }
}

/* True if the radio has moved. A call that is refused for its talkgroup still shows where the radio is. */
static bool note_radio(struct engine *engine, const struct slot_in *in)
{
    struct whereabouts where = {
        .radio = lc_source(&in->call.lc),
        .slot = token_source(in->call.token),
        .generation = in->tally.generation,
        .heard = in->last_packet,
    };
    if (in->listener_chosen || in->call.terminator_only || !where.radio ||
        in->call.route.kind == ROUTE_PENDING || !refusal_believes_radio(in->call.route.refusal))
        return false;
    uint32_t home = decide_home(engine->shm, where.slot);
    if (home != where.slot) {
        where.generation = LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(where.slot)].home_generation);
        where.slot = home;
    }
    return radio_note(&engine->shm->radios, &where);
}

struct route call_no_route(const union call *call, uint32_t slot, enum route_kind kind, enum refusal refusal)
{
    struct route route = {
        .kind = (uint8_t)kind,
        .slot = (uint8_t)slot_number(slot),
        .refusal = (uint8_t)refusal,
        .rank = RANK_ORDINARY,
    };
    if (call->lc.bytes[LC_OPTIONS] & LC_EMERGENCY || call->route.rank == RANK_EMERGENCY)
        route.rank = RANK_EMERGENCY;
    return route;
}

static void publish(struct engine *engine, struct slot_in *in, union call *call, bool data)
{
    call->conversation = decide_conversation(&call->route, &call->lc);
    call->token = token_make(slot_of(engine, in), in->serial, call->route.rank, data);
    STORE_RELAXED(recent_call_of(engine, call->token)->emergency, call->route.rank == RANK_EMERGENCY);
    in->version = engine->version;
    call_store(&in->call, call);
    sweep_soon(engine, slot_of(engine, in));
}

static void begin(struct engine *engine, struct slot_in *in)
{
    const union call *call = &in->call;
    if (call->route.refusal != REFUSAL_ECHO)
        claim_own(engine, call);
    if (!call->route.refusal && !call->terminator_only)
        COUNT(engine, CALLS, 1);
    report(engine, MESSAGE_CALL_START, in, 0, note_radio(engine, in));
    emergency_announce(engine, in);
}

void call_open(struct engine *engine, struct slot_in *in, union call *call, bool data)
{
    uint32_t serial = in->serial + 1;
    struct recent_call *recent = &history_of(engine, in)->calls[serial % HISTORY_CALLS];
    call_withdraw(&in->call);
    PUBLISH(recent->ended, 0);
    STORE_RELAXED(recent->serial, serial);
    STORE_RELAXED(recent->source, (uint16_t)lc_source(&call->lc));
    STORE_RELAXED(recent->destination, lc_destination(&call->lc));
    PUBLISH(recent->data, data);
    STORE_RELAXED(recent->benefit_used, false);

    tally_begin(in, serial, engine->now,
                LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot_of(engine, in))].generation));
    publish(engine, in, call, data);
    if (call->route.kind != ROUTE_PENDING)
        begin(engine, in);
}

void call_route_pending(struct engine *engine, struct slot_in *in, struct route route)
{
    union call call = in->call;
    route.rank = MAX(route.rank, call.route.rank);
    call.route = route;
    publish(engine, in, &call, call_is_data(&call));
    begin(engine, in);
}

void call_report_end(struct engine *engine, struct slot_in *in, enum ending ending)
{
    if (in->suspicion == SUSPICION_PENDING)
        echo_decide(engine, in);
    struct whereabouts where;
    if (radio_find(&engine->shm->radios, lc_source(&in->call.lc), &where) &&
        where.slot == decide_home(engine->shm, slot_of(engine, in)))
        note_radio(engine, in);
    struct recent_call *recent = recent_call_of(engine, in->call.token);
    recent->last_sequence = in->beat.sequence;
    PUBLISH(recent->ended, engine->now);
    report(engine, MESSAGE_CALL_END, in, ending, false);
}

void call_release_listeners(struct engine *engine, const struct slot_in *was, enum ending ending)
{
    const union call *call = &was->call;
    if (ending != ENDING_TERMINATOR && !call_is_data(call) && !call->route.refusal) {
        struct stream stream = {
            .lc = call->lc,
            .slot = (uint8_t)slot_number(token_source(call->token)),
            .colour = call->colour,
            .sequence = was->beat.sequence + 1,
        };
        struct packet terminator;
        compose_terminator(&terminator, &stream);
        COUNT(engine, TERMINATORS, 1);
        deliver(engine, &(struct delivery){call, &terminator, &was->superframe, .mode = DELIVERY_CLOSE});
    }
    deliver(engine, &(struct delivery){call, .mode = DELIVERY_RELEASE});
}

void call_end(struct engine *engine, struct slot_in *in, enum ending ending)
{
    call_report_end(engine, in, ending);
    call_release_listeners(engine, in, ending);
    call_withdraw(&in->call);
}

void call_reopen(struct engine *engine, struct slot_in *in, enum ending ending, union call next)
{
    call_end(engine, in, ending);
    call_open(engine, in, &next, call_is_data(&next));
}

void call_refuse_rest(struct engine *engine, struct slot_in *in, enum ending ending, enum refusal refusal)
{
    union call next = in->call;
    next.route = call_no_route(&next, slot_of(engine, in), ROUTE_NOWHERE, refusal);
    call_end(engine, in, ending);
    in->suspicion = refusal == REFUSAL_ECHO ? SUSPICION_PROVEN : SUSPICION_NONE;
    call_open(engine, in, &next, call_is_data(&next));
}

static bool same_way(struct route a, struct route b)
{
    if (route_is_talkgroup(a) && route_is_talkgroup(b))
        return a.slot == b.slot && a.talkgroup == b.talkgroup;
    return a.kind == b.kind && a.refusal == b.refusal;
}

/* These routes do not come from the config, so no change to it or to the LC undoes them. */
static bool is_fixed(const struct slot_in *in)
{
    enum refusal refusal = in->call.route.refusal;
    return in->listener_chosen || in->call.route.kind == ROUTE_PENDING || refusal == REFUSAL_ECHO ||
           refusal == REFUSAL_TOO_LONG || refusal == REFUSAL_DROPPED;
}

void call_review(struct engine *engine, struct slot_in *in, union call call)
{
    uint32_t slot = slot_of(engine, in);
    struct route fresh = call_no_route(&call, slot, ROUTE_NOWHERE, REFUSAL_NONE);
    if (!is_fixed(in)) {
        fresh = decide_route_again(engine->shm, engine->tables, &call);
        if (call.route.rank == RANK_EMERGENCY)
            fresh.rank = RANK_EMERGENCY;
        if (!same_way(call.route, fresh)) {
            call.route = fresh;
            call_reopen(engine, in, ENDING_REROUTED, call);
            return;
        }
    }
    if (!in->listener_chosen)
        call.route.rank = MAX(call.route.rank, fresh.rank);
    bool renamed = lc_source(&call.lc) != lc_source(&in->call.lc);
    publish(engine, in, &call, call_is_data(&call));
    if (renamed)
        note_radio(engine, in);
    emergency_announce(engine, in);
}
