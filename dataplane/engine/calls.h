/* The steps that follow the call which a slot is sending. Only the slot's owning worker may take them. */
#pragma once

#include "dataplane/engine/state.h"

HOT_INLINE uint32_t slot_of(const struct engine *engine, const struct slot_in *in)
{
    return (uint32_t)(in - engine->shm->in);
}

HOT_INLINE struct slot_history *history_of(const struct engine *engine, const struct slot_in *in)
{
    return &engine->shm->history[slot_of(engine, in)];
}

HOT_INLINE struct recent_call *recent_call_of(const struct engine *engine, uint64_t token)
{
    return &engine->shm->history[token_source(token)].calls[token_serial(token) % HISTORY_CALLS];
}

/* Sources are compared by their low half, which is all that old firmware gives outside the LC. */
HOT_INLINE bool packet_names(const struct packet *packet, uint32_t source, uint32_t destination)
{
    return destination == packet_destination(packet) && (uint16_t)source == (uint16_t)packet_source(packet);
}

HOT_INLINE bool lc_names(const struct lc *lc, const struct packet *packet)
{
    return packet_names(packet, lc_source(lc), lc_destination(lc));
}

HOT_INLINE bool packet_is_of_kind(const struct packet *packet, bool data)
{
    if (LIKELY(packet_is_voice_burst(packet)))
        return !data;
    enum packet_content content = packet_content(packet);
    return content == CONTENT_EITHER || (content == CONTENT_DATA) == data;
}

/* Whether it is one of the headers that come before a call's voice. */
HOT_INLINE bool packet_is_opening(const struct packet *packet)
{
    return packet_type(packet) == PACKET_VOICE_HEADER || packet_type(packet) == PACKET_PRIVACY_HEADER;
}

/* Whether the packet has the IDs and the kind of the slot's present call. */
HOT_INLINE bool call_matches(const struct slot_in *in, const struct packet *packet)
{
    return in->call.token && lc_names(&in->call.lc, packet) &&
           packet_is_of_kind(packet, call_is_data(&in->call));
}

/* A header after voice is the start of another call. */
HOT_INLINE bool call_continues(const struct slot_in *in, const struct packet *packet)
{
    return call_matches(in, packet) && !(packet_type(packet) == PACKET_VOICE_HEADER && in->has_voice);
}

/* order.c: takes a repeater's packet that is not simply the next of its call. */
enum drop order_packet(struct engine *engine, struct slot_in *in, const struct packet *packet);

/* Relays or drops the stragglers that have waited long enough. */
void order_sweep(struct engine *engine, struct slot_in *in);

/* relay.c: relays any packet, and starts a new call with it if need be. */
enum drop relay_packet(struct engine *engine, struct slot_in *in, const struct packet *packet,
                       uint32_t only_listener);

/* Relays a packet that continues the slot's call. */
enum drop relay_next(struct engine *engine, struct slot_in *in, const struct packet *packet);

/* Sends on the packets that waited for the test for echoes. */
void relay_pending(struct engine *engine, struct slot_in *in, const struct packet *packets, unsigned count);

/*
 * Reads the LC from a packet other than a voice burst. For a data header or an alarm it makes one up from the
 * packet's fields. Returns false if the packet has none.
 */
bool relay_read_lc(const struct packet *packet, struct lc *lc);

/* calls.c: opens `call`, which has its LC, colour and route. A pending call begins only once it is routed. */
void call_open(struct engine *engine, struct slot_in *in, union call *call, bool data);

/* Gives a route to a call that has waited for the test for echoes, and begins it. */
void call_route_pending(struct engine *engine, struct slot_in *in, struct route route);

/* Decides again, after the config has changed or the call has shown more of itself. */
void call_review(struct engine *engine, struct slot_in *in, union call call);

/* Ends the slot's call. What its sender goes on sending is the call `next`. */
void call_reopen(struct engine *engine, struct slot_in *in, enum ending ending, union call next);

/* Ends the slot's call, and refuses what its sender goes on sending. */
void call_refuse_rest(struct engine *engine, struct slot_in *in, enum ending ending, enum refusal refusal);

/* The first half of call_end(): tells control that the call is over. */
void call_report_end(struct engine *engine, struct slot_in *in, enum ending ending);

/* The second half of call_end(). It takes a copy of the slot, so that the next call may start before it. */
void call_release_listeners(struct engine *engine, const struct slot_in *was, enum ending ending);
void call_end(struct engine *engine, struct slot_in *in, enum ending ending);

/* A route that goes nowhere, with the rank that the call's LC gives it. */
struct route call_no_route(const union call *call, uint32_t slot, enum route_kind kind, enum refusal refusal);

/* echo.c: whether the slot's repeater was lately sent a call of this kind from this radio. */
bool echo_is_possible(const struct engine *engine, uint32_t slot, uint32_t radio, bool data);

/* Takes each packet of a call that is under suspicion. True if it has kept the packet, or dealt with it. */
bool echo_weigh(struct engine *engine, struct slot_in *in, const struct packet *packet);

/* Gives the verdict on a pending call that cannot wait for more evidence. */
void echo_decide(struct engine *engine, struct slot_in *in);

/* data_end.c: takes each packet of a data call, before its sequence is noted. True for the last block. */
bool data_follow(struct data_progress *progress, const struct packet *packet, bool out_of_order);

/* Whether a packet only announces the blocks or the CSBK that follow it. */
bool data_is_preamble(const struct packet *packet);

/* emergency.c: tells control once, if the call is an emergency and is not known to be an echo. */
void emergency_announce(struct engine *engine, struct slot_in *in);

/*
 * Tells control if a packet that joins no call shows an emergency. The sender is known by `endpoint`, or by
 * `address` if that is 0.
 */
void emergency_check_dropped(struct engine *engine, const struct packet *packet, uint32_t endpoint,
                             uint32_t address, enum drop reason);
