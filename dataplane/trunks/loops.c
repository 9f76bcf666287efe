/* Telling a new call from a loop, an echo, a replay or the stragglers of another call, by what it says. */
#include "dataplane/trunks/inbound.h"

/* How long a suspect that has said nothing yet is kept waiting. */
#define PATIENCE (3 * SECOND)
#define EMERGENCY_PATIENCE SECOND
#define LONGEST_PATIENCE (20 * SECOND) /* when a hint speaks against it */

enum {
    PROOF = 2,        /* different bursts of speech */
    FRAGMENT_MAX = 2, /* bursts or blocks that are no call by themselves */
    LAPS_MAX = 5,
};

bool loops_laps_are_spent(const struct trunk_worker *trunks, uint32_t radio, bool emergency)
{
    const struct talker *talker = memory_find(&trunks->sent, radio);
    return talker && talker->laps[emergency].count >= LAPS_MAX &&
           elapsed(trunks->now, talker->laps[emergency].last) <= LOOP_WINDOW;
}

static bool has_spent_its_laps(const struct inbound *inbound)
{
    return loops_laps_are_spent(inbound->trunk->trunks, inbound->kept->first.source,
                                inbound->kept->emergency);
}

static struct search search_for(const struct inbound *inbound)
{
    if (inbound->kept->data)
        return (struct search){inbound->kept->first.source, inbound->kept->since, .with = NOTE_DATA};
    return (struct search){inbound->kept->first.source, inbound->kept->since, .without = NOTE_DATA};
}

/* What was relayed is also in the memory of the trunk that brought it, which may be this call's own. */
static bool went_another_way(const struct inbound *inbound, struct search search, bool relayed_too)
{
    const struct trunk_worker *trunks = inbound->trunk->trunks;
    for (const GList *link = trunks->all.head; link; link = link->next) {
        const struct trunk *trunk = link->data;
        if (trunk != inbound->trunk && memory_holds(&trunk->taken, &search))
            return true;
    }
    if (!relayed_too)
        search.without |= NOTE_RELAYED;
    return memory_holds(&trunks->sent, &search);
}

static bool emergency_was_carried(const struct inbound *inbound)
{
    struct search search = {inbound->kept->first.source, inbound->kept->since, .with = NOTE_EMERGENCY};
    return went_another_way(inbound, search, true) || memory_holds(&inbound->trunk->taken, &search);
}

bool loops_emergency_is_known(const struct inbound *inbound)
{
    const struct emergency *listed = inbound->trunk->trunks->engine->shm->emergencies;
    for (size_t i = 0; i < EMERGENCIES_MAX; i++) {
        if (LOAD_RELAXED(listed[i].radio) == inbound->kept->first.source &&
            LOAD_RELAXED(listed[i].renewed) >= inbound->kept->since)
            return true;
    }
    return emergency_was_carried(inbound);
}

static bool is_running(const struct inbound *inbound)
{
    return inbound->kept->state == INBOUND_ADMITTED && !inbound->kept->finished && !inbound->lineup->complete;
}

bool loops_suspect(struct inbound *inbound, const struct parcel *parcel, enum recall recall)
{
    const struct inbound *earlier = inbound->earlier;
    struct grounds *grounds = &inbound->kept->grounds;
    if (earlier && earlier->kept->was_copy &&
        !earlier->lineup->complete) /* a long copy may go on after a gap */
        inbound->kept->since = earlier->kept->since;
    /* Data that this trunk brings again is a retry, until there has been too much of it. */
    bool relayed_too = !inbound->kept->data || has_spent_its_laps(inbound);
    grounds->elsewhere = went_another_way(inbound, search_for(inbound), relayed_too);
    grounds->old_stream = recall != RECALL_NOTHING;
    grounds->overlap = !inbound->kept->data && earlier && is_running(earlier);
    grounds->trailing = earlier && parcel->part >= PART_BODY;
    return grounds->elsewhere || grounds->old_stream || grounds->overlap || grounds->trailing;
}

/* An emergency is no copy of calls that were none, whatever it says. */
static bool is_known(const struct inbound *inbound, const struct parcel *parcel, bool relayed_too)
{
    if (inbound->kept->emergency && !emergency_was_carried(inbound))
        return false;
    struct search search = search_for(inbound);
    search.said = parcel->said;
    if (went_another_way(inbound, search, relayed_too))
        return true;
    return inbound->kept->grounds.overlap && !inbound->kept->noted &&
           memory_holds(&inbound->trunk->taken, &search);
}

/*
 * Whether the call's stream ID has just come or gone another way. It counts against an emergency only if that
 * call was one too.
 */
static bool stream_went_another_way(const struct inbound *inbound)
{
    struct search search = search_for(inbound);
    search.stream = &inbound->kept->first.stream;
    if (inbound->kept->emergency)
        search.with |= NOTE_EMERGENCY;
    return went_another_way(inbound, search, false);
}

/* Counts up to PROOF different marks. `first` starts at 0. */
static unsigned count_mark(uint32_t *first, uint32_t said)
{
    if (!*first)
        *first = said;
    return *first == said ? 1 : PROOF;
}

/* A copy may overtake its original for a moment, so what is unknown counts only when it has waited. */
static bool has_settled(const struct inbound *inbound, uint64_t arrived, uint64_t now)
{
    return elapsed(now, arrived) >= inbound->trunk->settings.jitter_buffer;
}

/* What the waiting parcels of a suspect show. */
struct evidence {
    unsigned known, unknown; /* different bursts of speech up to PROOF, or packets of data */
    unsigned bodies;
    bool all_seen;    /* every packet has come before, byte for byte */
    bool own_opening; /* it has a header or a preamble that has not */
};

static struct evidence weigh(struct inbound *inbound, uint64_t now)
{
    struct lineup *lineup = inbound->lineup;
    struct evidence evidence = {.all_seen = true};
    uint32_t first_known = 0;
    uint32_t first_unknown = 0;
    for (unsigned i = lineup->played; i < lineup->length; i++) {
        struct parcel *parcel = lineup_parcel_to_mark(lineup, i);
        evidence.all_seen &= parcel->seen;
        evidence.own_opening |= parcel->part <= PART_HEADER && !parcel->seen;
        evidence.bodies += parcel->part == PART_BODY;
        /* Preambles are much alike, so they count only in a call that has nothing else. */
        bool telling_data = parcel->data && parcel->said && (parcel->part != PART_OPENING || !lineup->headed);
        if (!parcel->speech && !telling_data)
            continue;
        if (!parcel->known)
            parcel->known = is_known(inbound, parcel, !inbound->kept->data);
        bool unknown = !parcel->known && !parcel->seen &&
                       (!inbound->kept->grounds.elsewhere || has_settled(inbound, parcel->arrived, now));
        if (parcel->known && parcel->speech)
            evidence.known = MAX(evidence.known, count_mark(&first_known, parcel->said));
        else if (unknown && parcel->speech)
            evidence.unknown = MAX(evidence.unknown, count_mark(&first_unknown, parcel->said));
        else if (parcel->known)
            evidence.known++;
        else if (unknown && parcel->part != PART_OPENING)
            evidence.unknown++;
    }
    return evidence;
}

/* With its headers lost, only the LC in bursts B to E shows an emergency. */
static bool embeds_emergency(const struct lineup *lineup)
{
    uint32_t fragments[LC_FRAGMENTS] = {0};
    struct lc lc;
    for (unsigned i = lineup->played; i < lineup->length; i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        if (parcel->type >= PACKET_VOICE_B && parcel->type <= PACKET_VOICE_E)
            fragments[parcel->type - PACKET_VOICE_B] = burst_fragment(parcel->burst);
        if (parcel->type == PACKET_VOICE_E && lc_from_fragments(fragments, &lc) && lc_is_voice(&lc))
            return lc.bytes[LC_OPTIONS] & LC_EMERGENCY;
    }
    return false;
}

/* An emergency may well have the same bytes as the last one. It is a repeat only on that one's heels. */
static bool is_replay(const struct inbound *inbound, const struct evidence *evidence)
{
    const struct inbound *earlier = inbound->earlier;
    if (!evidence->all_seen)
        return false;
    return !inbound->kept->emergency || inbound->kept->old_speech >= PROOF ||
           (earlier && earlier->kept->noted &&
            elapsed(inbound->kept->opened, earlier->kept->last_arrived) < SECOND / 2);
}

static bool is_fragment(const struct inbound *inbound, const struct evidence *evidence)
{
    bool whole = inbound->lineup->headed && inbound->lineup->complete;
    return !evidence->own_opening && !whole && evidence->bodies <= FRAGMENT_MAX;
}

static enum judgement judge_voice(struct inbound *inbound, uint64_t now, bool over)
{
    struct evidence evidence = weigh(inbound, now);
    bool fragment = is_fragment(inbound, &evidence);
    if (evidence.known >= PROOF)
        return JUDGED_COPY;
    if (evidence.unknown >= PROOF && !fragment)
        return JUDGED_NEW;

    if (!inbound->lineup->headed && !inbound->kept->emergency)
        inbound->kept->emergency = embeds_emergency(inbound->lineup);
    bool replay = is_replay(inbound, &evidence);
    bool hinted = !evidence.unknown && (inbound->kept->was_copy || stream_went_another_way(inbound));
    uint64_t patience = inbound->kept->emergency ? EMERGENCY_PATIENCE : PATIENCE;
    if (replay || hinted)
        patience = LONGEST_PATIENCE;
    if (!over && elapsed(now, inbound->kept->opened) < patience)
        return JUDGED_NOT_YET;

    if (replay)
        return JUDGED_REPLAY;
    if (hinted)
        return JUDGED_COPY;
    if (!fragment || (inbound->kept->emergency && !inbound->earlier))
        return JUDGED_UNPROVEN;
    return evidence.known ? JUDGED_COPY : JUDGED_LATE;
}

/* Whether all that the data says has been sent on from this trunk lately. */
static bool was_relayed(const struct inbound *inbound)
{
    const struct lineup *lineup = inbound->lineup;
    for (unsigned i = lineup->played; i < lineup->length; i++) {
        if (!is_known(inbound, lineup_parcel(lineup, i), true))
            return false;
    }
    return true;
}

static enum judgement judge_data(struct inbound *inbound, uint64_t now, bool over)
{
    struct evidence evidence = weigh(inbound, now);
    bool fragment = is_fragment(inbound, &evidence);
    if (evidence.unknown && !fragment) {
        if (!has_spent_its_laps(inbound) || !was_relayed(inbound))
            return JUDGED_NEW;
    }
    if (!over)
        return JUDGED_NOT_YET;
    if (is_replay(inbound, &evidence))
        return JUDGED_REPLAY;
    if (inbound->kept->emergency)
        return stream_went_another_way(inbound) ? JUDGED_COPY : JUDGED_UNPROVEN;
    if (evidence.known && !evidence.unknown)
        return JUDGED_COPY;
    return fragment ? JUDGED_LATE : JUDGED_UNPROVEN;
}

enum judgement loops_judge(struct inbound *inbound, uint64_t now)
{
    bool ended =
        inbound->lineup->complete || elapsed(now, inbound->kept->last_arrived) >= inbound_pause(inbound);
    bool over = ended && has_settled(inbound, inbound->kept->last_arrived, now);
    return inbound->kept->data ? judge_data(inbound, now, over) : judge_voice(inbound, now, over);
}

enum judgement loops_review(struct inbound *inbound, const struct parcel *parcel)
{
    if (!parcel->speech)
        return JUDGED_NOT_YET;
    /* What it has said itself has been relayed by now, and is no evidence. */
    if (parcel->said == inbound->kept->first_unknown)
        return JUDGED_NOT_YET;
    if (is_known(inbound, parcel, true))
        return count_mark(&inbound->kept->first_known, parcel->said) == PROOF ? JUDGED_COPY : JUDGED_NOT_YET;
    return count_mark(&inbound->kept->first_unknown, parcel->said) == PROOF ? JUDGED_NEW : JUDGED_NOT_YET;
}
