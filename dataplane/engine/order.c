/*
 * Packets out of turn. One that may belong to a call which is over is a straggler, and must open no call. But
 * some senders count from 0 in each call, or not at all, so a straggler waits until those after it show what
 * it is.
 */
#include "dataplane/engine/calls.h"
#include "wire/content_hash.h"

#define LATE_WINDOW SECOND        /* after a call's end, in which its packets may still come */
#define STRAGGLER_WAIT (360 * MS) /* for the next packet of a call that they would open */

enum {
    STRAGGLERS_FOR_A_CALL = SUPERFRAME_BURSTS, /* so many in a row are a call, even with no header */
    HEADERS_OF_A_KEY_UP = 3,                   /* which has no speech before its terminator */
    CLOSE_STEP_MAX = SUPERFRAME_BURSTS,
};

static struct slot_waiting *waiting_of(const struct engine *engine, const struct slot_in *in)
{
    return &engine->shm->waiting[slot_of(engine, in)];
}

static unsigned stragglers_of(const struct engine *engine, const struct slot_in *in)
{
    if (!in->has_stragglers)
        return 0;
    return MIN(waiting_of(engine, in)->straggler_count, STRAGGLERS_MAX);
}

/* A packet is judged as of when it came, however long it has waited. */
static uint64_t time_of_arrival(const struct engine *engine, const struct slot_in *in,
                                const struct packet *packet)
{
    const struct slot_waiting *waiting = waiting_of(engine, in);
    uintptr_t offset = (uintptr_t)packet - (uintptr_t)waiting->stragglers;
    if (offset < sizeof(waiting->stragglers))
        return waiting->last_straggler;
    return engine->now;
}

/* The call that is `age` before the slot's latest, if it has just ended and the packet could be of it. */
static const struct recent_call *ended_call_at(const struct engine *engine, const struct slot_in *in,
                                               const struct packet *packet, uint32_t age)
{
    const struct recent_call *call = &history_of(engine, in)->calls[(in->serial - age) % HISTORY_CALLS];
    bool just_ended = call->ended && elapsed(time_of_arrival(engine, in, packet), call->ended) <= LATE_WINDOW;
    if (just_ended && packet_names(packet, call->source, call->destination) &&
        packet_is_of_kind(packet, call->data))
        return call;
    return NULL;
}

/* The latest such call, or NULL. */
static const struct recent_call *ended_call_of(const struct engine *engine, const struct slot_in *in,
                                               const struct packet *packet)
{
    const struct recent_call *call = NULL;
    for (uint32_t age = 0; !call && age < HISTORY_CALLS; age++)
        call = ended_call_at(engine, in, packet, age);
    return call;
}

/* Whether the call with this serial had the same header, burst or block under the same number. */
static bool is_repeat(const struct engine *engine, const struct slot_in *in, uint32_t serial,
                      const struct packet *packet)
{
    const struct slot_history *history = history_of(engine, in);
    union mark mark = {.content_hash =
                           packet_is_opening(packet) ? MARK_OF_HEADER : packet_content_hash(packet),
                       .sequence = (uint16_t)packet_sequence(packet),
                       .serial = (uint16_t)serial};
    for (size_t i = 0; mark.content_hash && i < RECENT_MARKS; i++) {
        if (history->recent[i].word == mark.word)
            return true;
    }
    return false;
}

static bool repeats_ended_call(const struct engine *engine, const struct slot_in *in,
                               const struct packet *packet)
{
    for (uint32_t age = 0; age < HISTORY_CALLS; age++) {
        const struct recent_call *ended = ended_call_at(engine, in, packet, age);
        if (ended && is_repeat(engine, in, ended->serial, packet))
            return true;
    }
    return false;
}

/* A data header or a CSBK may be all that there is of its call, so it cannot wait for what follows. */
static bool stands_alone(const struct packet *packet)
{
    return packet_type(packet) == PACKET_DATA_HEADER ||
           (packet_type(packet) == PACKET_CSBK && !data_is_preamble(packet));
}

/*
 * Whether a packet that has the present call's IDs is numbered before that call, and so is of the last one.
 * A header that is numbered after the last one's end is the present call's, which its blocks have overtaken.
 */
static bool is_from_before(const struct engine *engine, const struct slot_in *in, const struct packet *packet)
{
    uint32_t first = history_of(engine, in)->first_sequence;
    if (!first || packet_sequence(packet) == first ||
        sequence_order(&(struct beat){first}, packet) != ORDER_BEHIND)
        return false;
    const struct recent_call *ended = ended_call_of(engine, in, packet);
    bool is_header = packet_is_opening(packet) || packet_type(packet) == PACKET_DATA_HEADER;
    return ended &&
           !(is_header && sequence_order(&(struct beat){ended->last_sequence}, packet) == ORDER_AHEAD);
}

static bool is_straggler(const struct engine *engine, const struct slot_in *in, const struct packet *packet)
{
    enum order order = sequence_order(&in->beat, packet);
    if (call_continues(in, packet))
        return is_from_before(engine, in, packet);
    if (in->call.token && order == ORDER_BEHIND)
        return true;
    if (order == ORDER_AHEAD || call_matches(in, packet))
        return false;
    if (stands_alone(packet))
        return repeats_ended_call(engine, in, packet);
    return ended_call_of(engine, in, packet) != NULL;
}

static bool are_of_one_call(const struct packet *a, const struct packet *b)
{
    enum packet_content content = packet_content(a);
    return packet_names(b, packet_source(a), packet_destination(a)) &&
           (content == CONTENT_EITHER || packet_is_of_kind(b, content == CONTENT_DATA));
}

/* Within its call a packet may come at any time, since the listeners have its number too. */
static enum drop relay_unless_repeated(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    if (call_continues(in, packet) && sequence_order(&in->beat, packet) == ORDER_BEHIND &&
        is_repeat(engine, in, in->serial, packet))
        return DROP_DUPLICATE;
    return relay_packet(engine, in, packet, 0);
}

static void count_any_drop(struct engine *engine, enum drop reason)
{
    if (reason != DROP_NONE)
        count_drop(engine, reason, 1);
}

static void drop_as_late(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    const struct recent_call *ended = ended_call_of(engine, in, packet);
    bool known =
        (ended && ended->emergency) || (call_matches(in, packet) && in->call.route.rank == RANK_EMERGENCY);
    if (!known)
        emergency_check_dropped(engine, packet, slot_endpoint(slot_of(engine, in)), 0, DROP_LATE);
    count_drop(engine, DROP_LATE, 1);
}

/* The stragglers have opened no call. `next` is the packet that shows so, or NULL. */
static void reject_stragglers(struct engine *engine, struct slot_in *in, const struct packet *next)
{
    unsigned count = stragglers_of(engine, in);
    const struct packet *stragglers = waiting_of(engine, in)->stragglers;
    in->has_stragglers = false;
    for (unsigned i = 0; i < count; i++) {
        const struct packet *packet = &stragglers[i];
        /* A sync packet has no number, and belongs with the packet after it. */
        bool leads_next =
            next && i + 1 == count && packet_type(packet) == PACKET_SYNC && are_of_one_call(packet, next);
        if (leads_next || (call_continues(in, packet) && !is_from_before(engine, in, packet)))
            count_any_drop(engine, relay_unless_repeated(engine, in, packet));
        else
            drop_as_late(engine, in, packet);
    }
}

/* The stragglers were the start of a call after all. */
static void accept_stragglers(struct engine *engine, struct slot_in *in)
{
    unsigned count = stragglers_of(engine, in);
    const struct packet *stragglers = waiting_of(engine, in)->stragglers;
    in->has_stragglers = false;
    for (unsigned i = 0; i < count; i++) {
        in->beat.time = 0; /* they come together now, which is no jitter of the link's */
        count_any_drop(engine, relay_packet(engine, in, &stragglers[i], 0));
    }
    in->beat.time = 0;
}

/* Whether a packet is numbered as if it came soon after another. Some senders do not count at all. */
static bool follows_closely(uint32_t earlier, const struct packet *packet, bool ahead)
{
    uint32_t step = packet_sequence(packet) - earlier;
    if (!earlier || !packet_sequence(packet))
        return true;
    if (ahead)
        return step == 1;
    return step <= CLOSE_STEP_MAX;
}

/* Whether the stragglers and this packet, which has their IDs, make a call. */
static bool completes_a_call(const struct engine *engine, const struct slot_in *in,
                             const struct packet *packet)
{
    const struct packet *stragglers = waiting_of(engine, in)->stragglers;
    enum packet_type type = packet_type(packet);
    unsigned numbered = type == PACKET_SYNC ? 0 : 1;
    unsigned headers = 0;
    uint32_t last_number = 0;
    for (unsigned i = 0; i < stragglers_of(engine, in); i++) {
        enum packet_type earlier = packet_type(&stragglers[i]);
        if (earlier == PACKET_SYNC)
            continue;
        numbered++;
        if (earlier == PACKET_VOICE_HEADER || earlier == PACKET_DATA_HEADER)
            headers++;
        else if (earlier == PACKET_TERMINATOR)
            headers = 0;
        last_number = packet_sequence(&stragglers[i]);
    }
    bool ahead = sequence_order(&in->beat, packet) == ORDER_AHEAD;
    if (numbered >= STRAGGLERS_FOR_A_CALL && !ahead)
        return true;
    if (call_matches(in, packet))
        return false;
    if (stands_alone(packet))
        return !ahead && !repeats_ended_call(engine, in, packet);
    if (!follows_closely(last_number, packet, ahead))
        return false;
    if (type == PACKET_TERMINATOR)
        return headers >= HEADERS_OF_A_KEY_UP;
    return headers && (packet_is_voice_burst(packet) || type == PACKET_RATE_12 || type == PACKET_RATE_34);
}

static void add_straggler(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    struct slot_waiting *waiting = waiting_of(engine, in);
    if (stragglers_of(engine, in) == STRAGGLERS_MAX)
        reject_stragglers(engine, in, NULL);
    unsigned count = stragglers_of(engine, in);
    waiting->stragglers[count] = *packet;
    waiting->straggler_count = count + 1;
    waiting->last_straggler = engine->now;
    in->has_stragglers = true;
    sweep_soon(engine, slot_of(engine, in));
}

/* Whether the running call lacks just this packet, which a few others have overtaken. */
static bool fills_a_gap(const struct engine *engine, const struct slot_in *in, const struct packet *packet)
{
    const struct slot_history *history = history_of(engine, in);
    uint32_t sequence = packet_sequence(packet);
    if (!call_continues(in, packet) || sequence_order(&in->beat, packet) != ORDER_BEHIND ||
        in->beat.sequence - sequence > CLOSE_STEP_MAX || is_from_before(engine, in, packet))
        return false;
    for (size_t i = 0; i < RECENT_MARKS; i++) {
        if (history->recent[i].serial == (uint16_t)in->serial &&
            history->recent[i].sequence == (uint16_t)sequence)
            return false;
    }
    return true;
}

enum drop order_packet(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    if (in->has_stragglers) {
        bool related = are_of_one_call(&waiting_of(engine, in)->stragglers[0], packet);
        if (related && completes_a_call(engine, in, packet)) {
            accept_stragglers(engine, in);
            return relay_packet(engine, in, packet, 0);
        }
        if (related && sequence_order(&in->beat, packet) != ORDER_AHEAD && !fills_a_gap(engine, in, packet)) {
            add_straggler(engine, in, packet);
            return DROP_NONE;
        }
        reject_stragglers(engine, in, packet);
    }
    if (!is_straggler(engine, in, packet))
        return relay_unless_repeated(engine, in, packet);
    add_straggler(engine, in, packet);
    return DROP_NONE;
}

void order_sweep(struct engine *engine, struct slot_in *in)
{
    const struct slot_waiting *waiting = waiting_of(engine, in);
    unsigned count = stragglers_of(engine, in);
    if (elapsed(engine->now, waiting->last_straggler) < STRAGGLER_WAIT)
        return;
    /* The next call of the same radio starts with the same sync packet, which is no repeat of a late one. */
    in->fingerprint = 0;
    /* The call that this one seemed to come too late for has not gone on. */
    const struct packet *last = &waiting->stragglers[count ? count - 1 : 0];
    if (stands_alone(last) && !call_matches(in, last) && !repeats_ended_call(engine, in, last))
        accept_stragglers(engine, in);
    else
        reject_stragglers(engine, in, NULL);
}
