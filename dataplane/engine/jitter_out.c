/*
 * Playing the bursts in a slot's jitter buffer. They always go in order. They also go on the beat once a
 * listener has the call that needs this, as a Hytera repeater does. A hotspot has a buffer of its own.
 */
#include "dataplane/engine/jitter.h"
#include "wire/compose.h"

#define CLOSEST_BURSTS (50 * MS)

/*
 * It applies to a call that is not paced. It is well below the delay in playout.c, or the burst behind a gap
 * would miss its own beat at a Motorola repeater.
 */
#define LONGEST_WAIT_FOR_A_GAP (90 * MS)

enum { LOST_BEATS_MAX = 3 };

static uint64_t arrival_of(const struct engine *engine, const struct held_burst *burst)
{
    return engine->now - (uint32_t)((uint32_t)engine->now - burst->arrived);
}

static bool starts_transmission(const struct jitter *jitter, const struct held_burst *burst)
{
    return burst->number - jitter->played >= TRANSMISSION_STEP;
}

/* The listeners of a call that may be an echo are not known yet. */
static bool is_paced(const struct engine *engine, const struct slot_in *in)
{
    return in->call.token &&
           (history_of(engine, in)->paced_serial == in->serial || in->suspicion == SUSPICION_PENDING);
}

/* When a burst belongs on the beat of its transmission. */
static uint64_t beat_of(const struct engine *engine, uint32_t slot, const struct held_burst *burst,
                        uint64_t delay)
{
    const struct jitter *jitter = &engine->shm->jitter[slot];
    uint64_t after_delay = arrival_of(engine, burst) + delay;
    if (!jitter->beat || starts_transmission(jitter, burst))
        return after_delay;

    /* A lost burst keeps its beat, unless waiting for it would only add delay. */
    uint64_t steps = burst->number - jitter->played;
    uint64_t next = jitter->beat + BURST_INTERVAL_US;
    uint64_t own = jitter->beat + MIN(steps, LOST_BEATS_MAX + 1) * BURST_INTERVAL_US;
    return MAX(next, MIN(own, after_delay));
}

static uint64_t due_time(const struct engine *engine, uint32_t slot, const struct held_burst *burst)
{
    const struct jitter *jitter = &engine->shm->jitter[slot];
    const struct dmrd *dmrd = &burst->dmrd;
    uint64_t delay = jitter_delay(engine, slot);
    if (!delay)
        return 0;
    bool starts = starts_transmission(jitter, burst);
    uint64_t soonest = jitter->played_at + CLOSEST_BURSTS;
    uint64_t after_gap = arrival_of(engine, burst) + MIN(delay, LONGEST_WAIT_FOR_A_GAP);

    /* Data is always paced, since its listeners are known only once it has begun. */
    if (burst_is_data(dmrd))
        return MAX(soonest, beat_of(engine, slot, burst, delay));
    if (starts && dmrd->type == PACKET_VOICE_HEADER)
        return jitter->beat ? soonest : 0;
    if (starts)
        return after_gap;
    if (!is_paced(engine, &engine->shm->in[slot]))
        return burst->number == jitter->played + 1 ? 0 : after_gap;
    if (!jitter->beat && !burst_is_voice(dmrd) && burst->number == jitter->played + 1)
        return soonest;
    /* A call that was not paced from its start goes on with no pause. */
    if (!jitter->beat && jitter->played_voice)
        return soonest;
    return MAX(soonest, beat_of(engine, slot, burst, delay));
}

static bool holds_own_lc(const struct packet *packet)
{
    struct lc lc;
    return packet_read_lc(packet, &lc) && lc_source(&lc) == packet_source(packet) &&
           lc_destination(&lc) == packet_destination(packet) && lc_is_group(&lc) == packet_is_group(packet);
}

/* Makes a header or a terminator in place of `packet`, for the same call. */
static void remake(const struct slot_in *in, struct packet *packet, enum packet_type type, uint32_t number)
{
    struct stream stream = {
        .lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0),
        .slot = (uint8_t)packet_slot(packet),
        .colour = packet_colour(packet),
        .sequence = number,
    };
    struct lc own;
    if (packet_read_lc(packet, &own))
        stream.lc.bytes[LC_OPTIONS] = own.bytes[LC_OPTIONS];
    else if (type == PACKET_TERMINATOR && call_matches(in, packet))
        stream.lc = in->call.lc;
    if (type == PACKET_TERMINATOR)
        compose_terminator(packet, &stream);
    else
        compose_header(packet, &stream);
}

/* Listeners believe the LC, so it has to name the call that the hub has routed. */
static void mend_framing(const struct slot_in *in, struct packet *packet)
{
    enum packet_type type = packet_type(packet);
    bool ends_data = type == PACKET_TERMINATOR && call_matches(in, packet) && call_is_data(&in->call);
    if ((type == PACKET_VOICE_HEADER || type == PACKET_TERMINATOR) && !ends_data && !holds_own_lc(packet))
        remake(in, packet, type, packet_sequence(packet));
}

/*
 * The record of a call gives the order and the timing with which its bursts came, and not those of the
 * playing.
 */
static void note_link_quality(struct slot_in *in, struct jitter *jitter, const struct held_burst *burst)
{
    struct quality *quality = &in->tally.quality;
    if (jitter->played_voice && burst_is_voice(&burst->dmrd) && !starts_transmission(jitter, burst))
        quality_add_jitter(quality, (int32_t)(burst->arrived - jitter->played_arrived),
                           (int32_t)(burst->number - jitter->played));
    QUALITY_SET(quality->reordered, MIN(quality->reordered + jitter->reordered, UINT16_MAX));
    jitter->reordered = 0;
    in->beat.time = 0;
}

static void note_reception(const struct engine *engine, const struct slot_in *in, const struct dmrd *dmrd)
{
    struct reception reception = history_of(engine, in)->reception;
    if (dmrd->counts_errors && burst_is_voice(dmrd)) {
        reception.bits += DMRD_CHECKED_BITS;
        reception.errors += MIN(dmrd->errors, DMRD_CHECKED_BITS);
    }
    if (dmrd->signal) {
        reception.signals++;
        reception.signal_sum += dmrd->signal;
    }
    reception_store(&history_of(engine, in)->reception, reception);
}

static void relay(struct engine *engine, struct slot_in *in, const struct packet *packet)
{
    enum drop reason = relay_packet(engine, in, packet, 0);
    if (reason != DROP_NONE)
        count_drop(engine, reason, 1);
}

/* A repeater that gets voice with no header stays silent, or shows the wrong caller. */
static void play_missing_header(struct engine *engine, uint32_t slot, const struct held_burst *burst)
{
    struct slot_in *in = &engine->shm->in[slot];
    struct jitter *jitter = &engine->shm->jitter[slot];
    struct packet packet;
    /* Burst A has no colour code, but the next one has. */
    const struct dmrd *next = &held_at(engine, slot, 1)->dmrd;
    if (jitter->count > 1 && next->type > PACKET_VOICE_A)
        jitter->colour = burst_colour(next->burst, true);
    dmrd_to_packet(&burst->dmrd, 0, jitter->colour, &packet);
    remake(in, &packet, PACKET_VOICE_HEADER, burst->number - 1);
    jitter->beat = 0;
    jitter->played_voice = false;
    jitter->played_at = engine->now;
    jitter->played = burst->number - 1;
    COUNT(engine, HEADERS, 1);
    relay(engine, in, &packet);
}

/* The burst counts as played before it goes out, so that a crash cannot repeat it. */
static void play(struct engine *engine, uint32_t slot, const struct held_burst *burst)
{
    struct slot_in *in = &engine->shm->in[slot];
    struct jitter *jitter = &engine->shm->jitter[slot];
    const struct dmrd *dmrd = &burst->dmrd;
    struct packet packet;
    dmrd_to_packet(dmrd, burst->number, jitter->colour, &packet);
    mend_framing(in, &packet);
    if (call_continues(in, &packet))
        note_link_quality(in, jitter, burst);

    bool starts = starts_transmission(jitter, burst);
    bool on_the_beat =
        burst_is_data(dmrd) || (!starts && is_paced(engine, in) && (jitter->beat || burst_is_voice(dmrd)));
    uint64_t beat = 0;
    if (on_the_beat)
        beat = MIN(beat_of(engine, slot, burst, jitter_delay(engine, slot)), engine->now);
    /* Data has no hurry to catch up with a beat that it has missed. */
    if (burst_is_data(dmrd) && starts)
        beat = engine->now;
    jitter->beat = beat;
    jitter->played_at = engine->now;
    jitter->played_arrived = burst->arrived;
    jitter->played_voice = burst_is_voice(dmrd);
    jitter->colour = packet_colour(&packet);
    PUBLISH(jitter->played, burst->number);

    relay(engine, in, &packet);
    if (in->call.token)
        note_reception(engine, in, dmrd);
}

void jitter_play(struct engine *engine, uint32_t slot)
{
    struct jitter *jitter = jitter_of(engine, slot);
    while (jitter->count) {
        struct held_burst burst = *held_at(engine, slot, 0);
        if (burst.number <= jitter->played || burst.dmrd.type > PACKET_VOICE_F) {
            jitter_remove(engine, slot, 0);
            continue;
        }
        uint64_t due = due_time(engine, slot, &burst);
        if (due > engine->now) {
            timers_set(&engine->jitter_timers, slot, due);
            return;
        }
        bool needs_header = burst_is_voice(&burst.dmrd) || burst.dmrd.type == PACKET_PRIVACY_HEADER;
        if (needs_header && starts_transmission(jitter, &burst))
            play_missing_header(engine, slot, &burst);
        else
            play(engine, slot, &burst);
    }
}

void jitter_play_due(struct engine *engine)
{
    uint32_t slot;
    for (unsigned i = 0; i < BURST && timers_take(&engine->jitter_timers, engine->now, &slot); i++) {
        if (LOAD_RELAXED(engine->shm->in[slot].owning_worker) == engine->worker_id)
            jitter_play(engine, slot);
    }
}
