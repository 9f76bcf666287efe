/* Playing the calls from trunks into the hub, on the beat and each in its turn. */
#include "control/protocols/openbridge/inbound.h"

#define TOGETHER (2 * MS)          /* calls that are due this close go in one round */
#define LONGEST_QUEUE (8 * SECOND) /* for which a call waits for those before it */

enum { LOST_BEATS_MAX = 3, NEIGHBOURS_MAX = 32, SEQUENCE_RANGE = 256 };

static bool holds_own_lc(const struct inbound *inbound, const struct parcel *parcel, struct lc *lc)
{
    return lc_read_burst(parcel->burst, packet_data_type(parcel->type), lc) && lc_is_voice(lc) &&
           lc_source(lc) == inbound->first.source && lc_destination(lc) == inbound->first.destination;
}

/* A header or terminator that holds no sound LC of this call is made anew. */
static void play(struct inbound *inbound, const struct parcel *parcel)
{
    struct stream *stream = &inbound->stream;
    struct packet packet;
    struct lc lc;
    bool framing =
        !inbound->data && (parcel->type == PACKET_VOICE_HEADER || parcel->type == PACKET_TERMINATOR);
    bool sound = framing && holds_own_lc(inbound, parcel, &lc);
    if (sound)
        stream->lc = lc;
    inbound->lane->sequence = stream->sequence;
    inbound->lane->originality = inbound->originality;
    inbound->lane->emergency = inbound->emergency;
    if (!framing || sound)
        compose_burst(&packet, stream, parcel->type, parcel->burst);
    else if (parcel->type == PACKET_TERMINATOR)
        compose_terminator(&packet, stream);
    else
        compose_header(&packet, stream);
    local_send(inbound->trunk->hub, inbound->lane->index, &packet, 0);
}

static void cut_short(struct inbound *inbound)
{
    if (inbound->lane && !inbound->data)
        play(inbound, &(struct parcel){.type = PACKET_TERMINATOR});
    inbound_finish(inbound);
}

/* Whether a call must let an earlier one of its conversation end first. */
static bool must_wait_for(const struct inbound *inbound, const struct inbound *other)
{
    if (other->number >= inbound->number || !lineup_waiting(&other->lineup) ||
        (!inbound->first.private && other->stream.slot != inbound->stream.slot))
        return false;
    return other->lineup.complete ||
           (other->first.source == inbound->first.source && other->state == INBOUND_ADMITTED);
}

static bool must_wait_among(const struct inbound *inbound, const GList *last)
{
    for (unsigned i = 0; last && i < NEIGHBOURS_MAX; i++, last = last->prev) {
        if (must_wait_for(inbound, last->data))
            return true;
    }
    return false;
}

static bool must_wait(const struct inbound *inbound, uint64_t now)
{
    const struct trunk *trunk = inbound->trunk;
    if (elapsed(now, inbound->opened) >= LONGEST_QUEUE)
        return false;
    if (must_wait_among(inbound, inbound->in_conversation->prev))
        return true;
    const GQueue *answered =
        g_hash_table_lookup(trunk->conversations, hub_key(trunk->hub, inbound->first.source));
    return inbound->first.private && answered && must_wait_among(inbound, answered->tail);
}

/* A radio that starts a call has ended its last, even if the end of that was lost. */
static void end_former_calls(const struct inbound *inbound)
{
    GList *link = inbound->in_conversation->prev;
    for (unsigned i = 0; link && i < NEIGHBOURS_MAX; i++) {
        struct inbound *other = link->data;
        link = link->prev;
        if (other->first.source == inbound->first.source && other->stream.slot == inbound->stream.slot &&
            other->lane && !lineup_waiting(&other->lineup) && (other->data || !inbound->data))
            cut_short(other);
    }
}

static bool begin_playing(struct inbound *inbound)
{
    const struct lineup *lineup = &inbound->lineup;
    const struct parcel *first = lineup_parcel(lineup, lineup->played);
    end_former_calls(inbound);
    inbound->lane = lane_take(inbound->trunk);
    if (!inbound->lane)
        return false;
    inbound->lane->radio = inbound->first.source;
    inbound->lane->stream = first->stream;
    /* The worker would take a packet that is the same as the lane's last for a repeat. */
    inbound->stream.sequence = SEQUENCE_RANGE + first->sequence;
    if (inbound->stream.sequence == inbound->lane->sequence)
        inbound->stream.sequence += SEQUENCE_RANGE;
    for (guint i = lineup->played; i < lineup->parcels->len; i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        if (parcel->type != PACKET_VOICE_A) { /* whose sync word takes the place of the colour code */
            inbound->stream.colour = burst_colour(parcel->burst, parcel->type > PACKET_VOICE_A);
            break;
        }
    }
    inbound->trunk->counts[TRUNK_CALLS_IN]++;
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

static void play_next(struct inbound *inbound)
{
    struct lineup *lineup = &inbound->lineup;
    unsigned lost = count_lost(lineup);
    /* A lost packet keeps its beat, unless waiting for it would only add delay. */
    uint64_t ahead = (uint64_t)(lineup_waiting(lineup) - 1) * BURST_INTERVAL_US;
    if (inbound->skipped < lost && lost <= LOST_BEATS_MAX &&
        ahead <= trunk_site(inbound->trunk)->jitter_buffer) {
        inbound->skipped++;
        return;
    }
    inbound->skipped = 0;
    inbound->stream.sequence += lost;
    play(inbound, lineup_parcel(lineup, lineup->played));
    inbound->trunk->counts[TRUNK_PACKETS_IN]++;
    lineup_advance(lineup);
    if (lineup->complete && !lineup_waiting(lineup))
        inbound_finish(inbound);
}

/* Returns whether the call may be played now. */
static bool try_suspect(struct inbound *inbound, uint64_t now)
{
    enum judgement judgement = loops_judge(inbound, now + TOGETHER);
    if (judgement == JUDGED_NEW || judgement == JUDGED_UNPROVEN) {
        inbound->originality = judgement == JUDGED_NEW ? ORIGINALITY_PROVEN : ORIGINALITY_UNPROVEN;
        inbound_admit(inbound);
        return true;
    }
    if (judgement == JUDGED_COPY) {
        inbound_condemn(inbound);
    } else if (judgement != JUDGED_NOT_YET) {
        inbound_drop_waiting(inbound, judgement == JUDGED_REPLAY ? TRUNK_DROP_REPLAY : TRUNK_DROP_LATE);
        inbound_free(inbound);
    }
    return false;
}

static void starve(struct inbound *inbound, uint64_t now)
{
    uint64_t end = MAX(inbound->last_played, inbound->last_arrived) + inbound_pause(inbound);
    if (inbound->state == INBOUND_COPY && inbound->lane) {
        play(inbound, &(struct parcel){.type = PACKET_TERMINATOR});
        lane_leave(inbound->trunk, g_steal_pointer(&inbound->lane));
    }
    if (inbound->lineup.complete || now + TOGETHER >= end) {
        inbound_finish(inbound);
        return;
    }
    inbound->starved = true;
    inbound_schedule(inbound, end);
}

static void take_turn(struct inbound *inbound, uint64_t now)
{
    const struct lineup *lineup = &inbound->lineup;
    if (inbound->finished) {
        inbound_free(inbound);
        return;
    }
    if (!lineup_waiting(lineup)) {
        starve(inbound, now);
        return;
    }
    inbound_schedule(inbound, MAX(inbound->due + BURST_INTERVAL_US, now + BURST_INTERVAL_US / 2));
    if (inbound->state == INBOUND_SUSPECT && !try_suspect(inbound, now))
        return;
    bool beginning = !inbound->lane;
    if (beginning && must_wait(inbound, now))
        return;
    if (beginning && !begin_playing(inbound)) {
        inbound_drop_waiting(inbound, TRUNK_DROP_ROOM);
        inbound_finish(inbound);
        return;
    }
    inbound->last_played = now;
    enum part part = lineup_parcel(lineup, lineup->played)->part;
    if (beginning && !inbound->data && (part == PART_HEADER || part == PART_BODY))
        play(inbound, &(struct parcel){.type = PACKET_VOICE_HEADER});
    else
        play_next(inbound);
}

uint64_t inbounds_tick(struct trunks *trunks)
{
    uint64_t now = hub_now(trunks->hub);
    while (!g_sequence_is_empty(trunks->schedule)) {
        struct inbound *inbound = g_sequence_get(g_sequence_get_begin_iter(trunks->schedule));
        if (inbound->due > now + TOGETHER)
            return inbound->due;
        take_turn(inbound, now);
    }
    return UINT64_MAX;
}
