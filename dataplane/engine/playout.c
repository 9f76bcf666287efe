/*
 * Step 5 for a Motorola repeater, which wants an unbroken beat. Each of its slots has a queue, from which one
 * worker sends a packet every 60 ms. A voice burst that is missing then is replaced by silence.
 */
#include "dataplane/engine/calls.h"
#include "dataplane/engine/playout_queue.h"
#include "wire/data/call.h"
#include "wire/dmr/block.h"

#define PLAYOUT_DELAY (120 * MS) /* The first burst of voice or data waits this long. */

/* A packet that has left late brings the next closer by this much at most. */
#define CATCH_UP_MAX (10 * MS)

enum { SILENCES_MAX = SUPERFRAME_BURSTS, VOICE_WAITING_MAX = 16 };

static bool is_voice(const struct playout_burst *burst)
{
    return burst->content.type >= PACKET_VOICE_A;
}

static bool is_data(const struct playout_burst *burst)
{
    return burst->content.type >= PACKET_CSBK && burst->content.type <= PACKET_RATE_34;
}

static bool comes_before(uint32_t number, uint32_t other)
{
    return number && other && other - number - 1 < SEQUENCE_GAP_MAX;
}

/* Sends the next packet of the slot's call, and begins that call if `first`. */
static void send_content(struct engine *engine, uint32_t slot, const struct ipsc_content *content, bool first,
                         bool last)
{
    struct playout *playout = &engine->shm->playout[slot];
    const struct site_rules *site = tables_site(engine->tables, slot_endpoint(slot));
    uint8_t bytes[IPSC_CALL_LENGTH_MAX];
    union playout_position position = playout->position;
    position.time += IPSC_BURST_TIME;
    position.sequence++;
    if (first)
        position.counter++;
    if (content->type == PACKET_VOICE_F)
        position.next_voice = PACKET_VOICE_A;
    else if (content->type >= PACKET_VOICE_A)
        position.next_voice = content->type + 1;
    PUBLISH(playout->position.word, position.word);
    struct ipsc_envelope envelope = {
        .sender = engine->tables->rules.ipsc_id,
        .tag = playout->call & UINT16_MAX,
        .time = position.time,
        .sequence = position.sequence,
        .counter = position.counter,
        .slot = (uint8_t)slot_number(slot),
        .first = first,
        .last = last,
    };
    if (last)
        PUBLISH(playout->call, 0);
    if (site)
        outbox_to_slot(engine, slot, PORT_IPSC, bytes,
                       ipsc_sign(&site->ipsc_key, bytes, ipsc_write_call(bytes, &envelope, content)));
}

static void send_made(struct engine *engine, uint32_t slot, enum packet_type type, bool first)
{
    const struct playout *playout = &engine->shm->playout[slot];
    struct ipsc_content content;
    ipsc_content_make(type, &playout->lc, playout->colour, &content);
    send_content(engine, slot, &content, first, type == PACKET_TERMINATOR);
}

static void begin_call(struct playout *playout, const struct playout_burst *burst)
{
    playout->lc = burst->content.lc;
    playout->colour = burst->content.colour;
    playout->data = is_data(burst);
    playout->number = 0;
    playout->position.next_voice = 0;
    playout->silences = 0;
    playout->filled = 0;
    playout->blocks_left = BLOCKS_NOT_SAID;
    PUBLISH(playout->call, burst->call);
}

/* Data has no terminator, so its last packet has to be marked. */
static bool is_last(struct playout *playout, const struct playout_burst *burst)
{
    if (!is_data(burst))
        return burst->content.type == PACKET_TERMINATOR;
    if (burst->blocks != BLOCKS_NOT_SAID)
        playout->blocks_left = burst->blocks;
    else if (playout->blocks_left != BLOCKS_NOT_SAID && burst->content.type != PACKET_CSBK)
        playout->blocks_left--;
    return playout->blocks_left == 0;
}

/* The burst leaves the queue before it is sent, so that a crash cannot repeat it. */
static void send_first_waiting(struct engine *engine, uint32_t slot)
{
    struct playout *playout = &engine->shm->playout[slot];
    struct playout_burst burst = *waiting_at(engine, slot, 0);
    bool first = burst.call != playout->call;

    /* The call has been ended here already, or nothing else of it came. */
    if (first && burst.content.type == PACKET_TERMINATOR) {
        remove_waiting(engine, slot, 0);
        return;
    }
    if (first)
        begin_call(playout, &burst);

    /* Voice with no header is a call that goes on after the hub has had to end it here. */
    if (first && is_voice(&burst)) {
        COUNT(engine, HEADERS, 1);
        send_made(engine, slot, PACKET_VOICE_HEADER, true);
        return;
    }
    if (burst.content.type == PACKET_TERMINATOR)
        playout->ending = ENDING_LEAVING;
    remove_waiting(engine, slot, 0);
    playout->filled = 0;
    playout->lc = burst.content.lc;
    playout->number = burst.number;
    playout->silences = 0;
    send_content(engine, slot, &burst.content, first, is_last(playout, &burst));
}

/* Bursts whose beats had to be filled with silence are dropped, if the burst that is due has come too. */
static void catch_up(struct engine *engine, uint32_t slot)
{
    const struct playout *playout = &engine->shm->playout[slot];
    for (unsigned place = 0; place < MIN(playout->count, SUPERFRAME_BURSTS); place++) {
        const struct playout_burst *burst = waiting_at(engine, slot, place);
        if (burst->call != playout->call || !is_voice(burst))
            return;
        if (burst->content.type != playout->position.next_voice)
            continue;
        count_drop(engine, DROP_LATE, place);
        while (place--)
            remove_waiting(engine, slot, 0);
        return;
    }
}

static bool is_sending_voice(const struct engine *engine, uint32_t slot)
{
    uint64_t owner = ACQUIRE(engine->shm->out[slot].owner);
    return owner & OWNER_SENDING && !(owner & OWNER_DATA) && owner_is_live(engine->shm, owner);
}

static void end_call(struct engine *engine, uint32_t slot)
{
    engine->shm->playout[slot].ending = ENDING_LEAVING;
    COUNT(engine, TERMINATORS, 1);
    send_made(engine, slot, PACKET_TERMINATOR, false);
}

static void send_silence(struct engine *engine, uint32_t slot)
{
    engine->shm->playout[slot].filled++;
    COUNT(engine, SILENCES, 1);
    send_made(engine, slot, engine->shm->playout[slot].position.next_voice, false);
}

static bool is_in_voice(const struct playout *playout)
{
    return playout->call && playout->position.next_voice >= PACKET_VOICE_A &&
           playout->position.next_voice <= PACKET_VOICE_F;
}

/*
 * A burst keeps its place in the superframe, since its embedded bits and any encryption depend on that. If
 * the sender's delay has grown for good, silence goes on until that place comes round.
 */
static void play_beat(struct engine *engine, uint32_t slot)
{
    struct playout *playout = &engine->shm->playout[slot];
    if (playout->ending == ENDING_OWED) {
        end_call(engine, slot);
        return;
    }
    if (!playout->count) {
        if (is_sending_voice(engine, slot))
            playout->call = 0;
        else if (is_in_voice(playout) && playout->silences++ < SILENCES_MAX)
            send_silence(engine, slot);
        else
            end_call(engine, slot);
        return;
    }
    if (is_in_voice(playout) && playout->silences)
        catch_up(engine, slot);
    const struct playout_burst *burst = waiting_at(engine, slot, 0);
    if (playout->call && !playout->data && burst->call != playout->call)
        end_call(engine, slot);
    else if (is_in_voice(playout) && is_voice(burst) && burst->content.type != playout->position.next_voice)
        send_silence(engine, slot);
    else
        send_first_waiting(engine, slot);
}

/* Returns UINT64_MAX if the slot has nothing to be sent. */
static uint64_t next_beat(const struct engine *engine, uint32_t slot)
{
    const struct playout *playout = &engine->shm->playout[slot];
    uint64_t beat = playout->beat + BURST_INTERVAL_US;
    if (is_in_voice(playout) || playout->ending == ENDING_OWED)
        return beat;

    /* A call that has had only headers is ended here if even the hub's own terminator does not come. */
    if (!playout->count && playout->call && !playout->data)
        return beat + engine->tables->rules.call_timeout + PLAYOUT_DELAY;
    if (!playout->count)
        return UINT64_MAX;
    const struct playout_burst *burst = waiting_at(engine, slot, 0);
    uint64_t arrival = engine->now - (uint32_t)((uint32_t)engine->now - burst->arrived);
    bool is_same_call = burst->call == playout->call;
    if ((is_voice(burst) && is_same_call) || (is_data(burst) && !is_same_call))
        arrival += PLAYOUT_DELAY;
    return MAX(beat, arrival);
}

static void play(struct engine *engine, uint32_t slot)
{
    struct playout *playout = playout_of(engine, slot);
    uint64_t due = next_beat(engine, slot);
    if (due <= engine->now) {
        playout->beat = MAX(due, engine->now - CATCH_UP_MAX);
        play_beat(engine, slot);
        due = next_beat(engine, slot);
    }
    if (playout->ending == ENDING_LEAVING)
        due = engine->now + 1; /* The next round notes that the terminator has left. */
    if (due != UINT64_MAX)
        timers_set(&engine->playout_timers, slot, due);
}

/*
 * Voice that has piled up would be heard later and later. A whole superframe goes, so that no gap is left to
 * fill.
 */
static void drop_excess_voice(struct engine *engine, uint32_t slot)
{
    const struct playout *playout = &engine->shm->playout[slot];
    unsigned voice = 0;
    unsigned oldest = 0;
    for (unsigned place = playout->count; playout->count > VOICE_WAITING_MAX && place-- > 0;) {
        if (is_voice(waiting_at(engine, slot, place))) {
            voice++;
            oldest = place;
        }
    }
    if (voice <= VOICE_WAITING_MAX)
        return;
    for (unsigned i = 0; i < SUPERFRAME_BURSTS && is_voice(waiting_at(engine, slot, oldest)); i++) {
        remove_waiting(engine, slot, oldest);
        count_drop(engine, DROP_OVERRUN, 1);
    }
}

/* A header that comes after its call's terminator starts that call again, so it stays behind. */
static bool goes_before(const struct playout_burst *burst, const struct playout_burst *other)
{
    if (burst->content.type == PACKET_VOICE_HEADER && other->content.type == PACKET_TERMINATOR)
        return false;
    return burst->call == other->call && comes_before(burst->number, other->number);
}

/* Whether a later burst has been played, or waits while silence has taken this one's beat. */
static bool is_too_late(const struct playout *playout, const struct playout_burst *burst, bool is_overtaken)
{
    if (!is_voice(burst) || burst->call != playout->call)
        return false;
    if (is_overtaken && playout->number && burst->number - playout->number <= playout->filled)
        return true;
    return comes_before(burst->number, playout->number);
}

void playout_take(struct engine *engine, uint32_t slot, const struct playout_burst *burst)
{
    struct playout *playout = playout_of(engine, slot);
    if (playout->count == PLAYOUT_MAX) {
        count_drop(engine, DROP_OVERRUN, 1);
        return;
    }
    unsigned place = playout->count;
    while (place && goes_before(burst, waiting_at(engine, slot, place - 1)))
        place--;
    if (is_too_late(playout, burst, place < playout->count)) {
        count_drop(engine, DROP_LATE, 1);
        return;
    }
    insert_waiting(engine, slot, place, burst);
    drop_excess_voice(engine, slot);

    /* A call that is on its beat has its timer. */
    if (!is_in_voice(playout) || !timers_has(&engine->playout_timers, slot))
        play(engine, slot);
}

static unsigned worker_for(const struct engine *engine, uint32_t slot)
{
    return slot_endpoint(slot) % engine->workers;
}

void playout_add(struct engine *engine, uint32_t slot, const struct playout_burst *burst)
{
    if (engine->is_only_worker || worker_for(engine, slot) == engine->index) {
        playout_take(engine, slot, burst);
        return;
    }
    struct playout_message message = {
        .type = MESSAGE_PLAYOUT, .handle = shm_handle(engine->shm, slot), .burst = *burst};
    enum drop reason = handover_give_message(engine, worker_for(engine, slot) + 1, &message, sizeof(message));
    if (reason != DROP_NONE)
        count_drop(engine, reason, 1);
}

static uint16_t blocks_after(const struct packet *packet, const struct ipsc_content *content)
{
    if (content->type == PACKET_CSBK && !data_is_preamble(packet))
        return 0;
    if (content->type == PACKET_DATA_HEADER &&
        (content->bits[0] & DATA_HEADER_FORMAT_MASK) != DATA_HEADER_PROPRIETARY)
        return (uint16_t)data_header_blocks(content->bits);
    return BLOCKS_NOT_SAID;
}

void playout_convert(const struct engine *engine, uint64_t token, const struct packet *packet,
                     const struct lc *lc, struct playout_burst *burst)
{
    struct lc as_heard = *lc;
    lc_set_ids(&as_heard, lc_source(lc), packet_destination(packet));
    ipsc_content_of(packet, &as_heard, &burst->content);
    burst->call = (uint32_t)hash_word(&engine->shm->stream_key, token_call(token)) | 1U << 31;
    burst->number = packet_sequence(packet);
    burst->blocks = blocks_after(packet, &burst->content);
}

void playout_play_due(struct engine *engine)
{
    uint32_t slot;
    for (unsigned i = 0; i < SLICE && timers_take(&engine->playout_timers, engine->now, &slot); i++) {
        if (engine->shm->playout[slot].ending == ENDING_LEAVING)
            engine->shm->playout[slot].ending = ENDING_NONE;
        play(engine, slot);
    }
}

/* Nothing can tell whether the last dataplane's terminator left. Two do less harm than none. */
static void resume_slot(struct engine *engine, uint32_t slot)
{
    if (engine->shm->playout[slot].ending == ENDING_LEAVING)
        engine->shm->playout[slot].ending = ENDING_OWED;
    timers_set(&engine->playout_timers, slot, 0);
}

void playout_resume(struct engine *engine)
{
    uint32_t used = shm_endpoints_used(engine->shm);
    for (uint32_t endpoint = 1; engine->hub.ports[PORT_IPSC] && endpoint < used; endpoint++) {
        if (!(LOAD_RELAXED(engine->shm->endpoints[endpoint].form) & FORM_IPSC) ||
            worker_for(engine, slot_id(endpoint, 0)) != engine->index)
            continue;
        resume_slot(engine, slot_id(endpoint, 0));
        resume_slot(engine, slot_id(endpoint, 1));
    }
}
