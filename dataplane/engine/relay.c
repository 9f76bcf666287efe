/* Step 2, continued: start a call with its first packet, learn what each packet shows, and send it on. */
#include <string.h>

#include "dataplane/engine/calls.h"
#include "wire/content_hash.h"
#include "wire/data/call.h"

enum { LC_FIRST_ALIAS_PART = 0x04, LC_ALIAS_PARTS = 4 };

static void report_data(struct engine *engine, enum up_ring ring, const struct slot_in *in,
                        const struct packet *packet)
{
    struct data_report message = {MESSAGE_DATA, in->call, *packet};
    if (in->call.route.kind == ROUTE_PENDING || !refusal_believes_radio(in->call.route.refusal))
        return;
    if (ring == UP_EVENTS)
        engine_report_of_call(engine, &message, sizeof(message));
    else
        engine_report(engine, ring, &message, sizeof(message), NULL, 0);
}

/* A talker alias goes by the ring of the call's reports, so that it is there when the record is made. */
static void report_other_lc(struct engine *engine, struct slot_in *in, const struct lc *lc)
{
    unsigned opcode = lc->bytes[LC_OPCODE] & LC_OPCODE_MASK;
    unsigned part = opcode - LC_FIRST_ALIAS_PART;
    uint8_t *reported = &history_of(engine, in)->alias_parts;
    struct packet packet;
    compose_sync(&packet, &(struct stream){in->call.lc}, UNIT_OTHER_LC, lc->bytes, LC_LENGTH);
    if (opcode == LC_POSITION) {
        report_data(engine, UP_DATA, in, &packet);
    } else if (part < LC_ALIAS_PARTS && !(*reported >> part & 1) && in->suspicion != SUSPICION_PENDING) {
        *reported |= 1U << part;
        report_data(engine, UP_EVENTS, in, &packet);
    }
}

static void learn_lc(struct engine *engine, struct slot_in *in, const struct packet *packet,
                     const struct lc *lc)
{
    if (!lc_is_voice(lc)) {
        report_other_lc(engine, in, lc);
        return;
    }
    if (!lc_names(lc, packet) || (in->call.lc_read && !memcmp(lc, &in->call.lc, sizeof(*lc))))
        return;
    union call call = in->call;
    call.lc = *lc;
    call.lc_read = true;
    call_review(engine, in, call);
}

bool relay_read_lc(const struct packet *packet, struct lc *lc)
{
    if (packet_type(packet) == PACKET_DATA_HEADER) {
        *lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);
        return true;
    }
    if (packet_type(packet) == PACKET_CSBK) {
        struct signalling signalling = signalling_read(packet);
        *lc = lc_make(true, signalling.source, packet_destination(packet), LC_EMERGENCY);
        return signalling.kind == CSBK_ALARM && lc_names(lc, packet);
    }
    return packet_read_lc(packet, lc) && lc_names(lc, packet);
}

HOT_INLINE void record_mark(struct engine *engine, struct slot_in *in, const struct packet *packet,
                            uint32_t content_hash)
{
    struct slot_history *history = history_of(engine, in);
    union mark mark = {.content_hash = content_hash,
                       .sequence = (uint16_t)packet_sequence(packet),
                       .serial = (uint16_t)in->serial};
    unsigned place = LIKELY(in->next_mark < RECENT_MARKS) ? in->next_mark : 0;
    STORE_RELAXED(history->recent[place].word, mark.word);
    in->next_mark = (uint8_t)(place + 1);
    if (UNLIKELY(in->tally.packets < OPENING_MARKS))
        STORE_RELAXED(history->opening[in->tally.packets].word, mark.word);
}

/* It is too late for a terminator to change the call's route, but not to show an emergency. */
static void read_terminator(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct lc lc;
    if (in->call.route.rank == RANK_EMERGENCY || !relay_read_lc(packet, &lc) ||
        !(lc.bytes[LC_OPTIONS] & LC_EMERGENCY))
        return;
    union call call = in->call;
    call.lc.bytes[LC_OPTIONS] |= LC_EMERGENCY;
    call_review(engine, in, call);
}

/* Learns what it can from any packet but a voice burst. Returns true for the last block of a data call. */
static bool read_signalling(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct lc lc;
    if (packet_type(packet) == PACKET_TERMINATOR)
        read_terminator(engine, in, packet);
    else if (relay_read_lc(packet, &lc))
        learn_lc(engine, in, packet, &lc);
    if (!call_is_data(&in->call))
        return false;
    bool out_of_order = sequence_order(&in->beat, packet) == ORDER_BEHIND;
    return data_follow(&history_of(engine, in)->progress, packet, out_of_order);
}

HOT_INLINE void send_on(struct engine *engine, struct slot_in *in, const struct packet *packet,
                        const struct superframe *superframe, bool opening)
{
    if (UNLIKELY(call_is_data(&in->call))) {
        /* Voice, or an answer to this data, may have had the slot since the last block. */
        if (in->call.route.refusal != REFUSAL_ECHO)
            claim_own(engine, &in->call);
        if (packet_type(packet) != PACKET_SYNC)
            report_data(engine, UP_DATA, in, packet);
    }
    bool closing = packet_type(packet) == PACKET_TERMINATOR && !in->call.terminator_only;
    bool under_way = in->under_way;
    if (UNLIKELY(!under_way))
        in->under_way = true;
    struct delivery delivery = {
        .call = &in->call,
        .packet = packet,
        .superframe = superframe,
        .mode = closing ? DELIVERY_CLOSE : DELIVERY_OFFER,
        .opening = opening,
        .under_way = under_way,
    };
    deliver(engine, &delivery);
}

void relay_pending(struct engine *engine, struct slot_in *in, const struct packet *packets, unsigned count)
{
    struct superframe superframe = {0};
    for (unsigned i = 0; i < count; i++) {
        if (packet_is_voice_burst(&packets[i]))
            superframe_add(&superframe, &packets[i]);
        send_on(engine, in, &packets[i], &superframe, i == 0);
    }
    if (in->call.route.refusal)
        count_drop(engine, DROP_REFUSED + in->call.route.refusal, count);
}

enum drop relay_next(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    bool last_block = false;
    struct lc lc;
    STORE_RELAXED(in->last_packet, engine->now);
    if (LIKELY(packet_is_voice_burst(packet))) {
        if (UNLIKELY(!in->has_voice))
            in->has_voice = true;
        if (UNLIKELY(superframe_add(&in->superframe, packet)) &&
            lc_from_fragments(in->superframe.fragments, &lc))
            learn_lc(engine, in, packet, &lc);
    } else {
        last_block = read_signalling(engine, in, packet);
    }

    bool is_pending = UNLIKELY(in->suspicion != SUSPICION_NONE) && echo_weigh(engine, in, packet);
    if (LIKELY(packet_is_voice_burst(packet)))
        record_mark(engine, in, packet, voice_content_hash(packet));
    else if (call_is_data(&in->call) && packet_type(packet) != PACKET_SYNC && !in->call.terminator_only)
        record_mark(engine, in, packet, packet_content_hash(packet));
    else if (packet_is_opening(packet))
        record_mark(engine, in, packet, MARK_OF_HEADER);
    quality_add(&in->tally.quality, &in->beat, packet, engine->now);
    uint32_t before = in->tally.packets;
    STORE_RELAXED(in->tally.packets, before + 1);
    enum refusal refusal = REFUSAL_NONE;
    if (LIKELY(!is_pending)) {
        send_on(engine, in, packet, &in->superframe, before == 0);
        refusal = in->call.route.refusal;
    }
    if (UNLIKELY(in->call.route.rank == RANK_EMERGENCY)) /* in case control's ring was full before */
        emergency_announce(engine, in);

    if (UNLIKELY(packet_type(packet) == PACKET_TERMINATOR))
        call_end(engine, in, ENDING_TERMINATOR);
    else if (UNLIKELY(last_block))
        call_end(engine, in, ENDING_LAST_BLOCK);
    if (refusal && refusal < REFUSAL_COUNT)
        return DROP_REFUSED + refusal;
    return DROP_NONE;
}

static void open_with(struct engine *engine, struct slot_in *in, const struct packet *packet,
                      uint32_t only_listener)
{
    uint32_t slot = slot_of(engine, in);
    union call call = {.colour = packet_colour(packet),
                       .terminator_only = packet_type(packet) == PACKET_TERMINATOR};
    bool data = call.terminator_only || packet_content(packet) == CONTENT_DATA;
    call.lc_read = relay_read_lc(packet, &call.lc);
    if (!call.lc_read)
        call.lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);

    struct slot_history *history = history_of(engine, in);
    history->first_sequence = history->first_match = 0;
    history->progress = (struct data_progress){0};
    history->alias_parts = 0;
    reception_store(&history->reception, (struct reception){0});
    STORE_RELAXED(in->last_packet, engine->now);
    in->superframe = (struct superframe){0};
    in->beat.time = 0;
    STORE_RELAXED(in->beat.sequence, 0);
    in->has_voice = in->under_way = in->announced = false;
    in->listener_chosen = only_listener != 0;
    in->suspicion = SUSPICION_NONE;

    /* A lone terminator may be what is left of either kind of call. */
    if (echo_is_possible(engine, slot, lc_source(&call.lc), data) ||
        (call.terminator_only && echo_is_possible(engine, slot, lc_source(&call.lc), false))) {
        engine->shm->waiting[slot].pending_count = 0;
        in->suspicion = SUSPICION_PENDING;
        call.route = call_no_route(&call, slot, ROUTE_PENDING, REFUSAL_NONE);
    } else {
        call.route = decide_route(engine->shm, engine->tables, slot, &call.lc, data && !call.terminator_only,
                                  only_listener);
    }
    call_open(engine, in, &call, data);
}

/* New voice goes out before the old call is closed, so that it takes their common listeners directly. */
static enum drop start_call(struct engine *engine, struct slot_in *in, const struct packet *packet,
                            uint32_t only_listener)
{
    bool is_voice = packet_is_of_kind(packet, false) && packet_type(packet) != PACKET_TERMINATOR;
    if (in->call.token && !is_voice)
        call_end(engine, in, ENDING_SUPERSEDED);
    if (in->call.token)
        call_report_end(engine, in, ENDING_SUPERSEDED);
    /* The whole slot is not copied, since other workers may be trying to swap its `owning_worker`. */
    struct slot_in was = {.call = in->call, .superframe = in->superframe, .beat = in->beat};
    open_with(engine, in, packet, only_listener);
    enum drop reason = relay_next(engine, in, packet);
    if (was.call.token)
        call_release_listeners(engine, &was, ENDING_SUPERSEDED);
    return reason;
}

enum drop relay_packet(struct engine *engine, struct slot_in *in, const struct packet *packet,
                       uint32_t only_listener)
{
    enum drop reason;
    if (call_continues(in, packet))
        reason = relay_next(engine, in, packet);
    else
        reason = start_call(engine, in, packet, only_listener);
    struct slot_history *history = history_of(engine, in);
    if (!history->first_sequence)
        history->first_sequence = in->beat.sequence;
    return reason;
}
