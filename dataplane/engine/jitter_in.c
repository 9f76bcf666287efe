/*
 * Step 2 for a client's burst: find its place in the slot's jitter buffer. A stream ID and a sequence number
 * are only hints. Some clients change the stream within a text and others never do, and some do not count.
 */
#include "dataplane/engine/jitter.h"

#define PAUSE_BETWEEN_KEY_UPS (200 * MS) /* A header this long after the last burst is no late copy. */
#define PAUSE_BETWEEN_TEXTS (360 * MS)
#define LATE_WINDOW \
    SECOND /* The bursts of a transmission may still come this long after the next has begun. */

enum {
    CLOSE_STEP_MAX = SUPERFRAME_BURSTS,
    LATE_FOR_A_CALL =
        SUPERFRAME_BURSTS, /* So many late bursts in a row show that the count has started again. */
    VOICE_HELD_MAX = 8,
};

enum placing { PLACING_NEW, PLACING_FITS, PLACING_DUPLICATE, PLACING_LATE };

struct jitter *jitter_of(struct engine *engine, uint32_t slot)
{
    struct jitter *jitter = &engine->shm->jitter[slot];
    uint32_t generation = LOAD_RELAXED(engine->shm->endpoints[slot_endpoint(slot)].generation);
    if (jitter->generation != generation || jitter->count > HELD_MAX)
        *jitter = (struct jitter){.generation = generation};
    return jitter;
}

uint64_t jitter_delay(const struct engine *engine, uint32_t slot)
{
    const struct site_rules *site = tables_site(engine->tables, slot_endpoint(slot));
    if (!site)
        return 0;
    return site->jitter_buffer;
}

void jitter_remove(struct engine *engine, uint32_t slot, unsigned place)
{
    struct jitter *jitter = &engine->shm->jitter[slot];
    for (; place + 1 < jitter->count; place++)
        *held_at(engine, slot, place) = *held_at(engine, slot, place + 1);
    PUBLISH(jitter->count, jitter->count - 1);
}

/* It is never 0. */
static uint16_t print_of(const struct engine *engine, const struct dmrd *dmrd)
{
    const struct hash_key *key = &engine->shm->peers.key;
    uint64_t hash =
        hash_word(key, (uint64_t)dmrd->stream << 16 | dmrd->type << 8 | dmrd->burst[BURST_LENGTH - 1]);
    for (size_t at = 0; at + sizeof(uint64_t) <= BURST_LENGTH; at += sizeof(uint64_t))
        hash = hash_word(key, hash ^ get_word(dmrd->burst + at));
    return (uint16_t)(hash % UINT16_MAX + 1);
}

static bool could_be_of(const struct client_transmission *transmission, const struct dmrd *dmrd)
{
    if (dmrd->source != transmission->source || dmrd->destination != transmission->destination)
        return false;
    if (dmrd->type == PACKET_TERMINATOR)
        return true;
    return burst_is_data(dmrd) == transmission->data && dmrd->private == transmission->private;
}

static bool is_of_previous(const struct engine *engine, const struct jitter *jitter, const struct dmrd *dmrd)
{
    if (!could_be_of(&jitter->previous, dmrd) || dmrd->stream != jitter->previous.stream ||
        elapsed(engine->now, jitter->previous_last_arrival) > LATE_WINDOW)
        return false;
    /* A client that never changes its stream ID may start the same call again. */
    if (dmrd->stream == jitter->present.stream)
        return !could_be_of(&jitter->present, dmrd) && !burst_is_opening(dmrd);
    return true;
}

/* Whether the slot has been silent for so long that this burst cannot be of the last transmission. */
static bool follows_a_pause(const struct engine *engine, const struct jitter *jitter, const struct dmrd *dmrd)
{
    uint64_t pause = elapsed(engine->now, jitter->last_arrival);
    if (jitter->present.data)
        return pause >= PAUSE_BETWEEN_TEXTS;
    if (dmrd->type == PACKET_VOICE_HEADER && (jitter->present.has_voice || jitter->present.ended))
        return pause >= PAUSE_BETWEEN_KEY_UPS;
    return pause >= MAX(engine->tables->rules.call_timeout, LATE_WINDOW);
}

/* Places a burst that is numbered below the latest. */
static enum placing place_behind(const struct jitter *jitter, const struct dmrd *dmrd, uint16_t print,
                                 int step)
{
    bool same_stream = dmrd->stream == jitter->present.stream;
    if (step <= -NUMBERS_REMEMBERED)
        return same_stream && !burst_is_opening(dmrd) ? PLACING_LATE : PLACING_NEW;
    uint16_t known = jitter->prints[(jitter->latest + (uint32_t)step) % NUMBERS_REMEMBERED];
    if (known == print)
        return PLACING_DUPLICATE;
    if (known || (!same_stream && (step < -CLOSE_STEP_MAX || dmrd->type == PACKET_VOICE_HEADER)))
        return PLACING_NEW;
    return PLACING_FITS;
}

static enum placing place_ahead(const struct jitter *jitter, const struct dmrd *dmrd, int step)
{
    const struct client_transmission *present = &jitter->present;
    bool same_stream = dmrd->stream == present->stream;
    if (dmrd->type == PACKET_VOICE_HEADER && (present->has_voice || present->ended))
        return PLACING_NEW;
    if (present->ended && dmrd->type == PACKET_TERMINATOR && (same_stream || step <= CLOSE_STEP_MAX))
        return PLACING_DUPLICATE;
    if (present->ended || (!same_stream && step > CLOSE_STEP_MAX))
        return PLACING_NEW;
    return PLACING_FITS;
}

/* If the burst fits in the present transmission, `step` says how far it is from the latest. */
static enum placing place(const struct engine *engine, const struct jitter *jitter, const struct dmrd *dmrd,
                          uint16_t print, int *step)
{
    if (is_of_previous(engine, jitter, dmrd))
        return PLACING_LATE;
    if (!could_be_of(&jitter->present, dmrd) || follows_a_pause(engine, jitter, dmrd))
        return PLACING_NEW;
    *step = (int)(int8_t)(dmrd->sequence - jitter->latest_sequence);
    if (*step < 0)
        return place_behind(jitter, dmrd, print, *step);
    if (*step == 0 && print == jitter->prints[jitter->latest % NUMBERS_REMEMBERED])
        return PLACING_DUPLICATE;
    if (*step == 0)
        *step = 1; /* The client does not count. */
    return place_ahead(jitter, dmrd, *step);
}

static void begin_transmission(struct jitter *jitter, const struct dmrd *dmrd)
{
    jitter->previous = jitter->present;
    jitter->previous_last_arrival = jitter->last_arrival;
    jitter->latest += 2 * TRANSMISSION_STEP;
    if (!jitter->count)
        jitter->played = jitter->latest - 2 * TRANSMISSION_STEP;
    /* On the wire the number 0 means none, so the numbers start again before they would wrap. */
    if (!jitter->count && jitter->latest > UINT32_MAX / 2) {
        jitter->latest = 2 * TRANSMISSION_STEP;
        jitter->played = 0;
    }
    memset(jitter->prints, 0, sizeof(jitter->prints));
    jitter->present = (struct client_transmission){.source = dmrd->source,
                                                   .destination = dmrd->destination,
                                                   .private = dmrd->private,
                                                   .data = burst_is_data(dmrd)};
}

/* Notes that the burst has come, and returns its number. */
static uint32_t note_arrival(const struct engine *engine, struct jitter *jitter, const struct dmrd *dmrd,
                             uint16_t print, int step)
{
    uint32_t number = jitter->latest + (uint32_t)step;
    for (int skipped = 1; skipped < MIN(step, NUMBERS_REMEMBERED + 1); skipped++)
        jitter->prints[(jitter->latest + (uint32_t)skipped) % NUMBERS_REMEMBERED] = 0;
    jitter->prints[number % NUMBERS_REMEMBERED] = print;
    jitter->last_arrival = engine->now;
    jitter->late_in_a_row = 0;
    if (step < 0) {
        jitter->reordered++;
        return number;
    }
    jitter->latest = number;
    jitter->latest_sequence = dmrd->sequence;
    jitter->present.stream = dmrd->stream;
    if (burst_is_voice(dmrd))
        jitter->present.has_voice = true;
    if (dmrd->type == PACKET_TERMINATOR)
        jitter->present.ended = true;
    return number;
}

/* The count goes up before anything is moved over, so that a crash leaves a burst twice and loses none. */
static void hold(struct engine *engine, uint32_t slot, struct held_burst burst)
{
    struct jitter *jitter = &engine->shm->jitter[slot];
    unsigned place = jitter->count;
    bool is_last = !place || held_at(engine, slot, place - 1)->number < burst.number;
    *held_at(engine, slot, place) = is_last ? burst : *held_at(engine, slot, place - 1);
    PUBLISH(jitter->count, place + 1);
    if (is_last)
        return;
    for (place--; place && held_at(engine, slot, place - 1)->number > burst.number; place--)
        *held_at(engine, slot, place) = *held_at(engine, slot, place - 1);
    *held_at(engine, slot, place) = burst;
}

/* Voice that has piled up would be heard later and later, so the oldest goes. */
static void drop_excess_voice(struct engine *engine, uint32_t slot)
{
    struct jitter *jitter = &engine->shm->jitter[slot];
    uint64_t most = MAX(VOICE_HELD_MAX, jitter_delay(engine, slot) / BURST_INTERVAL_US + VOICE_HELD_MAX / 2);
    if (jitter->count <= most)
        return;
    unsigned voice = 0;
    unsigned oldest = 0;
    for (unsigned place = jitter->count; place-- > 0;) {
        if (burst_is_voice(&held_at(engine, slot, place)->dmrd)) {
            voice++;
            oldest = place;
        }
    }
    if (voice <= most)
        return;
    jitter_remove(engine, slot, oldest);
    count_drop(engine, DROP_OVERRUN, 1);
}

static enum drop take_in(struct engine *engine, uint32_t slot, const struct dmrd *dmrd)
{
    struct jitter *jitter = jitter_of(engine, slot);
    uint16_t print = print_of(engine, dmrd);
    int step = 0;
    enum placing placing = place(engine, jitter, dmrd, print, &step);
    if (placing == PLACING_DUPLICATE)
        return DROP_DUPLICATE;
    if (placing == PLACING_FITS && jitter->latest + (uint32_t)step <= jitter->played)
        placing = PLACING_LATE;
    if (placing == PLACING_LATE && ++jitter->late_in_a_row < LATE_FOR_A_CALL)
        return DROP_LATE;
    if (jitter->count == HELD_MAX)
        return DROP_OVERRUN;
    if (placing != PLACING_FITS) {
        begin_transmission(jitter, dmrd);
        step = 0;
    }
    uint32_t number = note_arrival(engine, jitter, dmrd, print, step);
    hold(engine, slot, (struct held_burst){*dmrd, number, (uint32_t)engine->now});
    jitter_play(engine, slot);
    drop_excess_voice(engine, slot);
    return DROP_NONE;
}

enum drop jitter_receive(struct engine *engine, uint32_t slot, const struct dmrd *dmrd)
{
    struct slot_in *in = &engine->shm->in[slot];
    unsigned other;
    enum drop reason = DROP_RATE_LIMIT;
    if (!dmrd->source || !dmrd->destination)
        return DROP_BAD_BURST;
    if (LOAD_RELAXED(in->owning_worker) != engine->worker_id &&
        !owning_worker_acquire(engine, slot, &other)) {
        struct burst_message message = {.type = MESSAGE_BURST, .slot = slot, .dmrd = *dmrd};
        reason = handover_give_message(engine, other, &message, sizeof(message));
    } else if (gate_rate_allows(engine, in)) {
        in->is_buffered = true;
        sweep_soon(engine, slot);
        reason = take_in(engine, slot, dmrd);
    }

    /* Even a burst that is dropped may show an emergency. A late one is of a call that is known. */
    if (reason != DROP_NONE && reason != DROP_DUPLICATE && reason != DROP_LATE) {
        struct packet packet;
        dmrd_to_packet(dmrd, 0, 0, &packet);
        emergency_check_dropped(engine, &packet, slot_endpoint(slot), 0, reason);
    }
    return reason;
}
