/* Playing the calls from trunks into the hub, on the beat and each in its turn. */
#include "control/trunks/arrival.h"

#define TOGETHER (2 * MS)          /* calls that are due this close go in one round */
#define LONGEST_QUEUE (8 * SECOND) /* for which a call waits for those before it */

enum { LOST_BEATS_MAX = 3, NEIGHBOURS_MAX = 32, SEQUENCE_RANGE = 256 };

static bool holds_own_lc(const struct arrival *arrival, const struct parcel *parcel, struct lc *lc)
{
    return lc_read_burst(parcel->burst, packet_data_type(parcel->type), lc) && lc_is_voice(lc) &&
           lc_source(lc) == arrival->first.source && lc_destination(lc) == arrival->first.destination;
}

/* A header or terminator that holds no sound LC of this call is made anew. */
static void play(struct arrival *arrival, const struct parcel *parcel)
{
    struct stream *stream = &arrival->stream;
    struct packet packet;
    struct lc lc;
    bool framing =
        !arrival->data && (parcel->type == PACKET_VOICE_HEADER || parcel->type == PACKET_TERMINATOR);
    bool sound = framing && holds_own_lc(arrival, parcel, &lc);
    if (sound)
        stream->lc = lc;
    arrival->lane->sequence = stream->sequence;
    arrival->lane->originality = arrival->originality;
    arrival->lane->emergency = arrival->emergency;
    if (!framing || sound)
        compose_burst(&packet, stream, parcel->type, parcel->burst);
    else if (parcel->type == PACKET_TERMINATOR)
        compose_terminator(&packet, stream);
    else
        compose_header(&packet, stream);
    local_send(arrival->trunk->hub, arrival->lane->index, &packet, 0);
}

static void cut_short(struct arrival *arrival)
{
    if (arrival->lane && !arrival->data)
        play(arrival, &(struct parcel){.type = PACKET_TERMINATOR});
    arrival_finish(arrival);
}

/* Whether a call must let an earlier one of its conversation end first. */
static bool must_wait_for(const struct arrival *arrival, const struct arrival *other)
{
    if (other->number >= arrival->number || !lineup_waiting(&other->lineup) ||
        (!arrival->first.private && other->stream.slot != arrival->stream.slot))
        return false;
    return other->lineup.complete ||
           (other->first.source == arrival->first.source && other->state == ARRIVAL_ADMITTED);
}

static bool must_wait_among(const struct arrival *arrival, const GList *last)
{
    for (unsigned i = 0; last && i < NEIGHBOURS_MAX; i++, last = last->prev) {
        if (must_wait_for(arrival, last->data))
            return true;
    }
    return false;
}

static bool must_wait(const struct arrival *arrival, uint64_t now)
{
    const struct trunk *trunk = arrival->trunk;
    if (elapsed(now, arrival->opened) >= LONGEST_QUEUE)
        return false;
    if (must_wait_among(arrival, arrival->in_conversation->prev))
        return true;
    const GQueue *answered =
        g_hash_table_lookup(trunk->conversations, hub_key(trunk->hub, arrival->first.source));
    return arrival->first.private && answered && must_wait_among(arrival, answered->tail);
}

/* A radio that starts a call has ended its last, even if the end of that was lost. */
static void end_former_calls(const struct arrival *arrival)
{
    GList *link = arrival->in_conversation->prev;
    for (unsigned i = 0; link && i < NEIGHBOURS_MAX; i++) {
        struct arrival *other = link->data;
        link = link->prev;
        if (other->first.source == arrival->first.source && other->stream.slot == arrival->stream.slot &&
            other->lane && !lineup_waiting(&other->lineup) && (other->data || !arrival->data))
            cut_short(other);
    }
}

static bool begin_playing(struct arrival *arrival)
{
    const struct lineup *lineup = &arrival->lineup;
    const struct parcel *first = lineup_parcel(lineup, lineup->played);
    end_former_calls(arrival);
    arrival->lane = lane_take(arrival->trunk);
    if (!arrival->lane)
        return false;
    arrival->lane->radio = arrival->first.source;
    arrival->lane->stream = first->stream;
    /* The worker would take a packet that is the same as the lane's last for a repeat. */
    arrival->stream.sequence = SEQUENCE_RANGE + first->sequence;
    if (arrival->stream.sequence == arrival->lane->sequence)
        arrival->stream.sequence += SEQUENCE_RANGE;
    for (guint i = lineup->played; i < lineup->parcels->len; i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        if (parcel->type != PACKET_VOICE_A) { /* whose sync word takes the place of the colour code */
            arrival->stream.colour = burst_colour(parcel->burst, parcel->type > PACKET_VOICE_A);
            break;
        }
    }
    arrival->trunk->counts[TRUNK_CALLS_IN]++;
    return true;
}

/* How many packets the sequence shows to be missing before the next one. */
static unsigned count_lost(const struct lineup *lineup)
{
    if (!lineup->played)
        return 0;
    const struct parcel *last = lineup_parcel(lineup, lineup->played - 1);
    const struct parcel *next = lineup_parcel(lineup, lineup->played);
    int lost = parcel_step(last, next) - 1;
    if (lost < 0 || (last->stream != next->stream && lost > LOST_BEATS_MAX))
        return 0;
    return (unsigned)lost;
}

static void play_next(struct arrival *arrival)
{
    struct lineup *lineup = &arrival->lineup;
    unsigned lost = count_lost(lineup);
    /* A lost packet keeps its beat, unless waiting for it would only add delay. */
    uint64_t ahead = (uint64_t)(lineup_waiting(lineup) - 1) * BURST_INTERVAL_US;
    if (arrival->skipped < lost && lost <= LOST_BEATS_MAX &&
        ahead <= trunk_site(arrival->trunk)->jitter_buffer) {
        arrival->skipped++;
        return;
    }
    arrival->skipped = 0;
    arrival->stream.sequence += lost;
    play(arrival, lineup_parcel(lineup, lineup->played));
    arrival->trunk->counts[TRUNK_PACKETS_IN]++;
    lineup_advance(lineup);
    if (lineup->complete && !lineup_waiting(lineup))
        arrival_finish(arrival);
}

/* Returns whether the call may be played now. */
static bool try_suspect(struct arrival *arrival, uint64_t now)
{
    enum judgement judgement = loops_judge(arrival, now + TOGETHER);
    if (judgement == JUDGED_NEW || judgement == JUDGED_UNPROVEN) {
        arrival->originality = judgement == JUDGED_NEW ? ORIGINALITY_PROVEN : ORIGINALITY_UNPROVEN;
        arrival_admit(arrival);
        return true;
    }
    if (judgement == JUDGED_COPY) {
        arrival_condemn(arrival);
    } else if (judgement != JUDGED_NOT_YET) {
        arrival_drop_waiting(arrival, judgement == JUDGED_REPLAY ? TRUNK_DROP_REPLAY : TRUNK_DROP_LATE);
        arrival_free(arrival);
    }
    return false;
}

static void starve(struct arrival *arrival, uint64_t now)
{
    uint64_t end = MAX(arrival->last_played, arrival->last_arrived) + arrival_pause(arrival);
    if (arrival->state == ARRIVAL_COPY && arrival->lane) {
        play(arrival, &(struct parcel){.type = PACKET_TERMINATOR});
        lane_leave(arrival->trunk, g_steal_pointer(&arrival->lane));
    }
    if (arrival->lineup.complete || now + TOGETHER >= end) {
        arrival_finish(arrival);
        return;
    }
    arrival->starved = true;
    arrival_schedule(arrival, end);
}

static void take_turn(struct arrival *arrival, uint64_t now)
{
    const struct lineup *lineup = &arrival->lineup;
    if (arrival->finished) {
        arrival_free(arrival);
        return;
    }
    if (!lineup_waiting(lineup)) {
        starve(arrival, now);
        return;
    }
    arrival_schedule(arrival, MAX(arrival->due + BURST_INTERVAL_US, now + BURST_INTERVAL_US / 2));
    if (arrival->state == ARRIVAL_SUSPECT && !try_suspect(arrival, now))
        return;
    bool beginning = !arrival->lane;
    if (beginning && must_wait(arrival, now))
        return;
    if (beginning && !begin_playing(arrival)) {
        arrival_drop_waiting(arrival, TRUNK_DROP_ROOM);
        arrival_finish(arrival);
        return;
    }
    arrival->last_played = now;
    enum part part = lineup_parcel(lineup, lineup->played)->part;
    if (beginning && !arrival->data && (part == PART_HEADER || part == PART_BODY))
        play(arrival, &(struct parcel){.type = PACKET_VOICE_HEADER});
    else
        play_next(arrival);
}

uint64_t arrivals_tick(struct trunks *trunks)
{
    uint64_t now = trunks->hub->now;
    while (!g_sequence_is_empty(trunks->schedule)) {
        struct arrival *arrival = g_sequence_get(g_sequence_get_begin_iter(trunks->schedule));
        if (arrival->due > now + TOGETHER)
            return arrival->due;
        take_turn(arrival, now);
    }
    return UINT64_MAX;
}
