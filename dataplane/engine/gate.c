/* Step 2: drop repeats and floods, and open, review and close the call that a slot is sending. */
#include <string.h>

#include "base/pace.h"
#include "dataplane/engine/state.h"
#include "wire/compose.h"

#define RATE_BURST (2 * SECOND)

/* An echo that began within the window may trail a little past it. */
#define ECHO_SLACK (500 * MS)

static void report(struct engine *engine, enum message_type type, const struct slot_in *in,
                   enum ending ending, bool radio_moved)
{
    struct call_report message = {
        (uint8_t)type, (uint8_t)ending, radio_moved,     token_source(in->call.token),
        in->call,      in->tally,       in->last_packet,
    };
    if (!in->call.lone)
        engine_report(engine, UP_EVENTS, &message, sizeof(message), NULL, 0);
}

/* True if the radio has moved. A call that is refused for its talkgroup still shows where the radio is. */
static bool note_radio(struct engine *engine, const struct slot_in *in)
{
    enum refusal refusal = in->call.route.refusal;
    struct whereabouts where = {lc_source(&in->call.lc), token_source(in->call.token), in->tally.generation,
                                in->last_packet};
    if (in->directed || in->call.lone || !where.radio || !refusal_believes_radio(refusal))
        return false;
    return radio_note(&engine->shm->radios, &where);
}

/* `call` has its LC, colour and route. Whatever call the slot had must be finished from a copy. */
static void open_call(struct engine *engine, uint32_t slot, union call *call, bool data)
{
    struct slot_in *in = &engine->shm->in[slot];
    call->conversation = decide_conversation(&call->route, &call->lc);
    call->token = token_make(slot, ++in->serial, call->route.rank, data);
    in->tally = (struct call_tally){
        engine->now, .generation = PEEK(engine->shm->repeaters[slot_repeater(slot)].generation)};
    in->version = engine->tables->version;
    call_store(&in->call, call);
    if (call->route.refusal != REFUSAL_ECHO)
        claim_own(engine, call);
    COUNT(engine, CALLS, !call->route.refusal && !call->lone);
    report(engine, MESSAGE_CALL_START, in, 0, note_radio(engine, in));
}

static void finish_call(struct engine *engine, const struct slot_in *was, enum ending ending)
{
    const union call *call = &was->call;
    uint32_t slot = token_source(call->token);
    if (ending != ENDING_TERMINATOR && !call_is_data(call) && !call->route.refusal) {
        struct packet terminator;
        compose_terminator(&terminator, &(struct stream){call->lc, (uint8_t)slot_number(slot), call->colour,
                                                         was->beat.sequence + 1});
        COUNT(engine, TERMINATORS, 1);
        deliver(engine, &(struct delivery){call, &terminator, &was->superframe, .errand = ERRAND_CLOSE});
    }
    deliver(engine, &(struct delivery){call, .errand = ERRAND_RELEASE});

    struct whereabouts where;
    if (radio_find(&engine->shm->radios, lc_source(&call->lc), &where) && where.slot == slot)
        note_radio(engine, was);
    report(engine, MESSAGE_CALL_END, was, ending, false);
}

static void end_call(struct engine *engine, struct slot_in *in, enum ending ending)
{
    finish_call(engine, in, ending);
    PUBLISH(in->call.token, 0);
}

/* Ends the call. What its sender goes on sending is a new one, by this route. */
static void reopen_call(struct engine *engine, struct slot_in *in, enum ending ending, union call next)
{
    end_call(engine, in, ending);
    open_call(engine, token_source(next.token), &next, call_is_data(&next));
}

static void refuse_rest(struct engine *engine, struct slot_in *in, enum ending ending, enum refusal refusal)
{
    union call next = in->call;
    next.route = (struct route){.slot = (uint8_t)slot_number(token_source(next.token)),
                                .refusal = (uint8_t)refusal,
                                .rank = RANK_ORDINARY};
    reopen_call(engine, in, ending, next);
}

static bool is_private(struct route route)
{
    return route.kind == ROUTE_DIRECT || route.kind == ROUTE_PINNED || route.kind == ROUTE_SEARCH;
}

/* A private call stays where it began, even if the radio turns up elsewhere. */
static bool same_way(struct route a, struct route b)
{
    if (route_is_talkgroup(a) && route_is_talkgroup(b))
        return a.slot == b.slot && a.target == b.target;
    return (is_private(a) && is_private(b)) || (a.kind == b.kind && a.refusal == b.refusal);
}

/* Decides again, after the config has changed or the call has shown more of itself. */
static void review_call(struct engine *engine, struct slot_in *in, union call call)
{
    struct route old = call.route;
    in->version = engine->tables->version;
    if (in->directed || old.refusal == REFUSAL_TOO_LONG || old.refusal == REFUSAL_DROPPED) {
        call_store(&in->call, &call);
        return;
    }
    uint32_t slot = token_source(call.token);
    call.route = decide_route(engine->shm, engine->tables, slot, &call.lc, 0, engine->now - ECHO_SLACK);
    if (call.route.refusal != REFUSAL_ECHO && !same_way(old, call.route)) {
        reopen_call(engine, in, ENDING_REROUTED, call);
        return;
    }
    old.rank = GREATER(old.rank, call.route.rank);
    call.route = old;
    call.token = token_make(slot, token_serial(call.token), old.rank, call_is_data(&call));
    bool renamed = lc_source(&call.lc) != lc_source(&in->call.lc);
    call_store(&in->call, &call);
    if (renamed)
        note_radio(engine, in);
}

/* Sources are compared by their low half, which is all that old firmware gives outside the LC. */
HOT_INLINE bool names(const struct lc *lc, const struct packet *packet)
{
    return lc_destination(lc) == packet_destination(packet) &&
           (uint16_t)lc_source(lc) == (uint16_t)packet_source(packet);
}

static void report_data(struct engine *engine, const struct slot_in *in, const struct packet *packet)
{
    struct data_report message = {MESSAGE_DATA, in->call, *packet};
    if (refusal_believes_radio(in->call.route.refusal))
        engine_report(engine, UP_DATA, &message, sizeof(message), NULL, 0);
}

static void learn_lc(struct engine *engine, struct slot_in *in, const struct packet *packet,
                     const struct lc *lc)
{
    if ((lc->bytes[LC_OPCODE] & LC_OPCODE_MASK) == LC_POSITION) {
        struct packet position;
        compose_sync(&position, &(struct stream){in->call.lc}, UNIT_OTHER_LC, lc->bytes, LC_LENGTH);
        report_data(engine, in, &position);
    }
    if (!lc_is_voice(lc) || !names(lc, packet) ||
        (in->call.lc_read && !memcmp(lc, &in->call.lc, sizeof(*lc))))
        return;
    union call call = in->call;
    call.lc = *lc;
    call.lc_read = true;
    review_call(engine, in, call);
}

/* The LC that a packet other than a voice burst carries. For a data header, one made from it. */
static bool read_lc(const struct packet *packet, struct lc *lc)
{
    if (packet_type(packet) != PACKET_DATA_HEADER)
        return packet_read_lc(packet, lc) && names(lc, packet);
    *lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);
    return true;
}

HOT_INLINE bool continues(const struct slot_in *in, const struct packet *packet)
{
    if (!in->call.token || !names(&in->call.lc, packet))
        return false;
    if (LIKELY(packet_is_voice_burst(packet)))
        return !call_is_data(&in->call);
    enum packet_content content = packet_content(packet);
    return (content == CONTENT_EITHER || (content == CONTENT_DATA) == call_is_data(&in->call)) &&
           !(packet_type(packet) == PACKET_VOICE_HEADER && in->spoke);
}

HOT_INLINE void relay(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct lc lc;
    if (LIKELY(packet_is_voice_burst(packet))) {
        in->spoke = true;
        if (UNLIKELY(superframe_add(&in->superframe, packet)) &&
            lc_from_fragments(in->superframe.fragments, &lc))
            learn_lc(engine, in, packet, &lc);
    } else if (in->tally.packets && packet_type(packet) != PACKET_TERMINATOR && read_lc(packet, &lc)) {
        learn_lc(engine, in, packet, &lc);
    }
    quality_add(&in->tally.quality, &in->beat, packet, engine->now);
    /* An answer to its data may have taken the slot since the last block. */
    if (UNLIKELY(call_is_data(&in->call)) && in->call.route.refusal != REFUSAL_ECHO)
        claim_own(engine, &in->call);

    if (UNLIKELY(call_is_data(&in->call)) && packet_type(packet) != PACKET_SYNC)
        report_data(engine, in, packet);

    bool closing = packet_type(packet) == PACKET_TERMINATOR && !in->call.lone;
    bool opening = in->tally.packets++ == 0;
    deliver(engine, &(struct delivery){&in->call, packet, &in->superframe,
                                       closing ? ERRAND_CLOSE : ERRAND_OFFER, .opening = opening});
}

/* The new call goes out before the old one is closed, so that it takes their common listeners directly. */
static void start_call(struct engine *engine, uint32_t slot, const struct packet *packet, uint32_t target)
{
    struct slot_in *in = &engine->shm->in[slot];
    struct slot_in was = *in;
    union call call = {.colour = packet_colour(packet), .lone = packet_type(packet) == PACKET_TERMINATOR};
    call.lc_read = read_lc(packet, &call.lc);
    if (!call.lc_read)
        call.lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);
    call.route = decide_route(engine->shm, engine->tables, slot, &call.lc, target, engine->now);

    in->last_packet = engine->now;
    in->superframe = (struct superframe){0};
    in->beat.time = 0;
    POKE(in->beat.sequence, 0);
    in->spoke = false;
    in->directed = target != 0;
    open_call(engine, slot, &call, call.lone || packet_content(packet) == CONTENT_DATA);
    relay(engine, in, packet);
    if (was.call.token)
        finish_call(engine, &was, ENDING_SUPERSEDED);
}

HOT_INLINE uint64_t fingerprint(const struct hash_key *key, const struct packet *packet)
{
    const uint8_t *p = packet->bytes;
    uint64_t sum = hash_mix(get_word(p + 64) ^ key->words[0], key->words[1] | 1);
#pragma GCC unroll 4
    for (size_t i = 0; i < 64; i += 16)
        sum += hash_mix(get_word(p + i) ^ (key->words[0] + i), get_word(p + i + 8) ^ key->words[1]);
    return sum;
}

enum drop gate_packet(struct engine *engine, uint32_t slot, const struct packet *packet, uint32_t target)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (UNLIKELY(PEEK(in->keeper) != engine->keeper) && !keeper_take(engine, slot))
        return DROP_OTHER_WORKER;

    uint64_t print = fingerprint(&engine->shm->endpoints.key, packet);
    if (UNLIKELY(print == in->fingerprint))
        return DROP_DUPLICATE;
    uint64_t interval = engine->tables->rules.packet_interval;
    if (interval && !target && !pace_allows(&in->rate_due, engine->now, interval, RATE_BURST))
        return DROP_RATE_LIMIT;
    in->fingerprint = print;
    if (UNLIKELY(!packet_is_traffic(packet))) {
        COUNT(engine, IGNORED, 1);
        return DROP_NONE;
    }

    if (LIKELY(continues(in, packet))) {
        in->last_packet = engine->now;
        relay(engine, in, packet);
    } else {
        start_call(engine, slot, packet, target);
    }
    enum refusal refusal = in->call.route.refusal;
    if (UNLIKELY(packet_type(packet) == PACKET_TERMINATOR))
        end_call(engine, in, ENDING_TERMINATOR);
    return refusal && refusal < REFUSAL_COUNT ? DROP_REFUSED + refusal : DROP_NONE;
}

void gate_cut(struct engine *engine, uint32_t slot, uint64_t token)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (PEEK(in->keeper) == engine->keeper && in->call.token && token_same_call(in->call.token, token))
        refuse_rest(engine, in, ENDING_DROPPED, REFUSAL_DROPPED);
}

void gate_finish(struct engine *engine, uint32_t slot)
{
    struct slot_in *in = &engine->shm->in[slot];
    if (PEEK(in->keeper) == engine->keeper && call_is_data(&in->call)) {
        end_call(engine, in, ENDING_TIMEOUT);
        in->fingerprint = 0;
    }
}

static void check_call(struct engine *engine, uint32_t slot, struct slot_in *in)
{
    const struct hub_rules *rules = &engine->tables->rules;
    if (in->tally.generation != PEEK(engine->shm->repeaters[slot_repeater(slot)].generation))
        end_call(engine, in, ENDING_REPEATER_GONE);
    else if (elapsed(engine->now, in->last_packet) >= rules->call_timeout)
        end_call(engine, in, ENDING_TIMEOUT);
    else if (rules->max_call && !in->call.route.refusal &&
             elapsed(in->last_packet, in->tally.started) >= rules->max_call)
        refuse_rest(engine, in, ENDING_TOO_LONG, REFUSAL_TOO_LONG);
    else if (in->version != engine->tables->version || in->call.route.refusal == REFUSAL_ECHO ||
             in->call.route.refusal == REFUSAL_NOT_ADMITTED)
        review_call(engine, in, in->call);
}

void gate_sweep(struct engine *engine)
{
    keeper_take_orphans(engine);
    for (uint32_t i = 0; i < engine->kept_count;) {
        uint32_t slot = engine->kept[i];
        struct slot_in *in = &engine->shm->in[slot];
        if (in->call.token)
            check_call(engine, slot, in);
        if (in->call.token || backlog_holds(engine, slot) ||
            elapsed(engine->now, in->last_packet) < engine->tables->rules.call_timeout) {
            i++;
        } else {
            engine->kept[i] = engine->kept[--engine->kept_count];
            PUBLISH(in->keeper, 0);
        }
    }
}
