/* Playing the calls from trunks into the hub, on the beat and each in its turn. */
#include "dataplane/trunks/inbound.h"

#define TOGETHER (2 * MS)          /* calls that are due this close go in one round */
#define LONGEST_QUEUE (8 * SECOND) /* for which a call waits for those before it */

#define LANE_PATIENCE (20 * SECOND) /* for which it waits for control to open a lane */

enum { LOST_BEATS_MAX = 3, NEIGHBOURS_MAX = 32, SEQUENCE_RANGE = 256, TURNS_AT_ONCE = 256 };

static bool holds_own_lc(const struct inbound *inbound, const struct parcel *parcel, struct lc *lc)
{
    return lc_read_burst(parcel->burst, packet_data_type(parcel->type), lc) && lc_is_voice(lc) &&
           lc_source(lc) == inbound->kept->first.source &&
           lc_destination(lc) == inbound->kept->first.destination;
}

/* A header or terminator that holds no sound LC of this call is made anew. */
static void play(struct inbound *inbound, const struct parcel *parcel)
{
    struct stream *stream = &inbound->kept->stream;
    struct packet packet;
    struct lc lc;
    bool framing =
        !inbound->kept->data && (parcel->type == PACKET_VOICE_HEADER || parcel->type == PACKET_TERMINATOR);
    bool sound = framing && holds_own_lc(inbound, parcel, &lc);
    if (sound)
        stream->lc = lc;
    inbound->lane->sequence = stream->sequence;
    inbound->lane->originality = inbound->kept->originality;
    inbound->lane->emergency = inbound->kept->emergency;
    if (!framing || sound)
        compose_burst(&packet, stream, parcel->type, parcel->burst);
    else if (parcel->type == PACKET_TERMINATOR)
        compose_terminator(&packet, stream);
    else
        compose_header(&packet, stream);
    gate_message(
        inbound->trunk->trunks->engine,
        &(struct slot_message){.slot = slot_id(inbound->lane->index, stream->slot), .packet = packet});
}

static void cut_short(struct inbound *inbound)
{
    if (inbound->lane && !inbound->kept->data)
        play(inbound, &(struct parcel){.type = PACKET_TERMINATOR});
    inbound_finish(inbound);
}

/* Whether a call must let an earlier one of its conversation end first. */
static bool must_wait_for(const struct inbound *inbound, const struct inbound *other)
{
    if (other->kept->number >= inbound->kept->number || !lineup_waiting(other->lineup) ||
        (!inbound->kept->first.private && other->kept->stream.slot != inbound->kept->stream.slot))
        return false;
    return other->lineup->complete || (other->kept->first.source == inbound->kept->first.source &&
                                       other->kept->state == INBOUND_ADMITTED);
}

static bool must_wait_among(const struct inbound *inbound, const struct inbound *last)
{
    for (unsigned i = 0; last && i < NEIGHBOURS_MAX; i++, last = last->before) {
        if (must_wait_for(inbound, last))
            return true;
    }
    return false;
}

static bool must_wait(const struct inbound *inbound, uint64_t now)
{
    if (elapsed(now, inbound->kept->opened) >= LONGEST_QUEUE)
        return false;
    if (must_wait_among(inbound, inbound->before))
        return true;
    return inbound->kept->first.private &&
           must_wait_among(inbound, inbound_last_to(inbound->trunk, inbound->kept->first.source));
}

/* A radio that starts a call has ended its last, even if the end of that was lost. */
static void end_former_calls(const struct inbound *inbound)
{
    struct inbound *next = inbound->before;
    for (unsigned i = 0; next && i < NEIGHBOURS_MAX; i++) {
        struct inbound *other = next;
        next = other->before;
        if (other->kept->first.source == inbound->kept->first.source &&
            other->kept->stream.slot == inbound->kept->stream.slot && other->lane &&
            !lineup_waiting(other->lineup) && (other->kept->data || !inbound->kept->data))
            cut_short(other);
    }
}

static bool begin_playing(struct inbound *inbound)
{
    const struct lineup *lineup = inbound->lineup;
    const struct parcel *first = lineup_parcel(lineup, lineup->played);
    end_former_calls(inbound);
    inbound->lane = lane_take(inbound->trunk);
    if (!inbound->lane)
        return false;
    inbound->lane->radio = inbound->kept->first.source;
    inbound->lane->stream = first->stream;
    /* The worker would take a packet that is the same as the lane's last for a repeat. */
    inbound->kept->stream.sequence = SEQUENCE_RANGE + first->sequence;
    if (inbound->kept->stream.sequence == inbound->lane->sequence)
        inbound->kept->stream.sequence += SEQUENCE_RANGE;
    for (unsigned i = lineup->played; i < lineup->length; i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        if (parcel->type != PACKET_VOICE_A) { /* whose sync word takes the place of the colour code */
            inbound->kept->stream.colour = burst_colour(parcel->burst, parcel->type > PACKET_VOICE_A);
            break;
        }
    }
    PUBLISH(inbound->kept->lane, inbound->lane->index);
    trunk_count(inbound->trunk, TRUNK_CALLS_IN, 1);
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
    struct lineup *lineup = inbound->lineup;
    unsigned lost = count_lost(lineup);
    /* A lost packet keeps its beat, unless waiting for it would only add delay. */
    uint64_t ahead = (uint64_t)(lineup_waiting(lineup) - 1) * BURST_INTERVAL_US;
    if (inbound->kept->skipped < lost && lost <= LOST_BEATS_MAX &&
        ahead <= inbound->trunk->settings.jitter_buffer) {
        inbound->kept->skipped++;
        return;
    }
    inbound->kept->skipped = 0;
    inbound->kept->stream.sequence += lost;
    /* It counts as played first, so that a crash may lose it and cannot repeat it. */
    const struct parcel *parcel = lineup_parcel(lineup, lineup->played);
    lineup_advance(lineup);
    play(inbound, parcel);
    trunk_count(inbound->trunk, TRUNK_PACKETS_IN, 1);
    if (lineup->complete && !lineup_waiting(lineup))
        inbound_finish(inbound);
}

/* Returns whether the call may be played now. */
static bool try_suspect(struct inbound *inbound, uint64_t now)
{
    enum judgement judgement = loops_judge(inbound, now + TOGETHER);
    if (judgement == JUDGED_NEW || judgement == JUDGED_UNPROVEN) {
        inbound->kept->originality = judgement == JUDGED_NEW ? ORIGINALITY_PROVEN : ORIGINALITY_UNPROVEN;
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
    uint64_t end = MAX(inbound->kept->last_played, inbound->kept->last_arrived) + inbound_pause(inbound);
    if (inbound->kept->state == INBOUND_COPY && inbound->lane) {
        play(inbound, &(struct parcel){.type = PACKET_TERMINATOR});
        inbound_leave_lane(inbound);
    }
    if (inbound->lineup->complete || now + TOGETHER >= end) {
        inbound_finish(inbound);
        return;
    }
    inbound->kept->starved = true;
    inbound_schedule(inbound, end);
}

static void take_turn(struct inbound *inbound, uint64_t now)
{
    const struct lineup *lineup = inbound->lineup;
    if (inbound->kept->finished) {
        inbound_free(inbound);
        return;
    }
    if (!lineup_waiting(lineup)) {
        starve(inbound, now);
        return;
    }
    inbound_schedule(inbound, MAX(inbound->kept->due + BURST_INTERVAL_US, now + BURST_INTERVAL_US / 2));
    if (inbound->kept->state == INBOUND_SUSPECT && !try_suspect(inbound, now))
        return;
    bool beginning = !inbound->lane;
    if (beginning && must_wait(inbound, now))
        return;
    if (beginning && !begin_playing(inbound)) {
        if (lanes_may_come(inbound->trunk) && elapsed(now, inbound->kept->opened) < LANE_PATIENCE)
            return;
        inbound_drop_waiting(inbound, TRUNK_DROP_ROOM);
        inbound_finish(inbound);
        return;
    }
    inbound->kept->last_played = now;
    enum part part = lineup_parcel(lineup, lineup->played)->part;
    if (beginning && !inbound->kept->data && (part == PART_HEADER || part == PART_BODY))
        play(inbound, &(struct parcel){.type = PACKET_VOICE_HEADER});
    else
        play_next(inbound);
}

bool inbounds_play(struct trunk_worker *trunks)
{
    /* Nothing goes early unless a call is due, or every round would send a batch of one or two. */
    if (inbounds_due(trunks) > trunks->now)
        return false;
    unsigned turns = 0;
    for (; turns < TURNS_AT_ONCE && inbounds_due(trunks) <= trunks->now + TOGETHER; turns++)
        take_turn(inbound_next_due(trunks), trunks->now);
    return turns > 0;
}
