/* Packets from a trunk: finding the call that each belongs to, or opening one. */
#include "dataplane/trunks/inbound.h"

enum { CALLS_TRIED = 4 };

static struct note note_of(const struct parcel *parcel)
{
    return (struct note){parcel->stream, parcel->print, parcel->said};
}

static void remember(struct inbound *inbound, const struct parcel *parcel, bool dropped)
{
    struct note note = note_of(parcel);
    if (inbound->kept->data)
        note.flags |= NOTE_DATA;
    if (inbound->kept->emergency)
        note.flags |= NOTE_EMERGENCY;
    if (dropped)
        note.flags |= NOTE_DROPPED;
    else if (!inbound->kept->noted)
        note.flags |= NOTE_FIRST;
    inbound->kept->noted |= !dropped;
    memory_add(&inbound->trunk->taken, inbound->kept->first.source, note);
}

/* A repeat of the last call's header may have been waiting where this call's own packets then came. */
static void drop_stale_opening(struct inbound *inbound)
{
    struct lineup *lineup = inbound->lineup;
    unsigned stale = 0;
    for (unsigned i = 0; !lineup->played && i + 1 < lineup->length && lineup_parcel(lineup, i)->seen; i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        const struct parcel *next = lineup_parcel(lineup, i + 1);
        int step = parcel_step(parcel, next);
        if (next->part <= PART_HEADER && (next->stream != parcel->stream || step < 0 || step > 1))
            stale = i + 1;
    }
    lineup_remove(lineup, 0, stale);
    trunk_drop(inbound->trunk, TRUNK_DROP_REPLAY, &inbound->kept->first, stale);
}

void inbound_admit(struct inbound *inbound)
{
    inbound->kept->state = INBOUND_ADMITTED;
    drop_stale_opening(inbound);
    for (unsigned i = inbound->lineup->played; i < inbound->lineup->length; i++)
        remember(inbound, lineup_parcel(inbound->lineup, i), false);
}

void inbound_drop_waiting(struct inbound *inbound, enum trunk_drop reason)
{
    struct lineup *lineup = inbound->lineup;
    trunk_drop(inbound->trunk, reason, &inbound->kept->first, lineup_waiting(lineup));
    if (inbound->kept->emergency && lineup_waiting(lineup) && reason != TRUNK_DROP_REPLAY &&
        (reason == TRUNK_DROP_ROOM || !loops_emergency_is_known(inbound)))
        trunk_refuse_emergency(inbound->trunk, reason, &inbound->kept->first);
    for (; lineup_waiting(lineup); lineup_advance(lineup)) {
        if (inbound->kept->state != INBOUND_ADMITTED && !lineup_parcel(lineup, lineup->played)->seen)
            remember(inbound, lineup_parcel(lineup, lineup->played), true);
    }
}

void inbound_condemn(struct inbound *inbound)
{
    inbound_drop_waiting(inbound, TRUNK_DROP_LOOP);
    inbound->kept->state = INBOUND_COPY;
    inbound->kept->was_copy = true;
}

/* Drops a packet that has no call. */
static void turn_away(struct trunk *trunk, enum trunk_drop reason, const struct dmrd *packet,
                      const struct parcel *parcel)
{
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency)
        trunk_refuse_emergency(trunk, reason, packet);
}

static void open_inbound(struct trunk *trunk, const struct dmrd *packet, const struct parcel *parcel,
                         enum recall recall)
{
    struct inbound *inbound = inbound_open(trunk, packet, parcel);
    if (!inbound)
        turn_away(trunk, TRUNK_DROP_ROOM, packet, parcel);
    else if (!loops_suspect(inbound, parcel, recall))
        inbound_admit(inbound);
}

/* After a gap the buffer fills half-way again, but a text must not wait so long that the worker ends it. */
static void wake(struct inbound *inbound)
{
    uint64_t now = inbound->trunk->trunks->now;
    uint64_t due = now + inbound->trunk->settings.jitter_buffer / 2;
    if (inbound->kept->data)
        due = MIN(due, MAX(now, inbound->kept->last_played + DATA_PAUSE - BURST_INTERVAL_US));
    inbound_schedule(inbound, due);
    inbound->kept->starved = false;
}

/* Whether all that a suspect has so far may be repeats of another call's opening. */
static bool is_shadow(const struct inbound *inbound)
{
    const struct lineup *lineup = inbound->lineup;
    if (inbound->kept->state != INBOUND_SUSPECT || inbound->kept->finished)
        return false;
    for (unsigned i = 0; i < lineup->length; i++) {
        if (!lineup_parcel(lineup, i)->seen || lineup_parcel(lineup, i)->part > PART_HEADER)
            return false;
    }
    return true;
}

/* A call that goes on shows that its opening was only repeated, and that no next call has begun. */
static void drop_shadows(struct inbound *inbound)
{
    while (inbound->later && is_shadow(inbound->later)) {
        inbound_drop_waiting(inbound->later, TRUNK_DROP_REPLAY);
        inbound_free(inbound->later);
    }
}

static void store(struct inbound *inbound, const struct parcel *parcel, unsigned place)
{
    struct lineup *lineup = inbound->lineup;
    if (inbound->kept->state == INBOUND_COPY && place == lineup->length && parcel->part == PART_BODY &&
        parcel->stream != lineup_parcel(lineup, place - 1)->stream)
        inbound->kept->state = INBOUND_SUSPECT; /* this may be the radio's next call, whose header was lost */
    drop_shadows(inbound);
    inbound->kept->last_arrived = parcel->arrived;
    inbound->kept->emergency |= parcel->emergency;
    trunk_drop(inbound->trunk, TRUNK_DROP_REPLAY, &inbound->kept->first,
               lineup_insert(lineup, place, parcel));

    if (inbound->kept->state == INBOUND_ADMITTED && inbound->kept->originality == ORIGINALITY_UNPROVEN) {
        enum judgement judgement = loops_review(inbound, parcel);
        if (judgement == JUDGED_COPY)
            inbound_condemn(inbound);
        if (judgement == JUDGED_NEW)
            inbound->kept->originality = ORIGINALITY_PROVEN;
    }
    if (inbound->kept->state == INBOUND_COPY)
        inbound_condemn(inbound);
    if (inbound->kept->state == INBOUND_ADMITTED)
        remember(inbound, parcel, false);
    if (inbound->kept->starved)
        wake(inbound);
}

struct choice {
    struct inbound *inbound; /* NULL if the parcel fits no call */
    struct fit fit;
};

/* The call that the parcel fits with the least doubt. Of two alike it is the one that had a packet last. */
static struct choice choose_call(struct inbound *latest, const struct parcel *parcel)
{
    struct choice best = {0};
    struct inbound *inbound = latest;
    for (unsigned tried = 0; inbound && tried < CALLS_TRIED; tried++, inbound = inbound->earlier) {
        struct fit fit = lineup_fit(inbound->lineup, parcel);
        const struct parcel *last = lineup_parcel(inbound->lineup, inbound->lineup->length - 1);
        if (last->stream != parcel->stream && is_shadow(inbound))
            continue;
        /* So far it may be no more than a repeated header. */
        if (inbound->kept->state == INBOUND_SUSPECT && last->seen && parcel_step(last, parcel) != 0)
            fit.doubt++;
        if (fit.kind &&
            (!best.inbound || fit.doubt < best.fit.doubt ||
             (fit.doubt == best.fit.doubt && inbound->kept->last_arrived > best.inbound->kept->last_arrived)))
            best = (struct choice){inbound, fit};
    }
    return best;
}

/* The memory has nothing yet of a call that is still a suspect. */
static enum recall recall_parcel(const struct trunk *trunk, uint32_t radio, const struct inbound *latest,
                                 const struct parcel *parcel)
{
    const struct inbound *inbound = latest;
    for (unsigned tried = 0; inbound && tried < CALLS_TRIED; tried++, inbound = inbound->earlier) {
        if (inbound->kept->state == INBOUND_SUSPECT && !parcel->twin && lineup_has(inbound->lineup, parcel))
            return RECALL_PACKET;
    }
    return memory_recall(&trunk->taken, radio, note_of(parcel));
}

/* Whether a call can have a packet whose very bytes have come before. Headers and silence can be alike. */
static bool may_take_again(const struct choice *choice, const struct parcel *parcel)
{
    if (!choice->inbound)
        return !parcel->speech && parcel->part != PART_TERMINATOR;
    if (choice->fit.kind == FIT_TWIN)
        return true;
    return !parcel->speech &&
           choice->fit.doubt <= DOUBT_CLOSE + (choice->inbound->kept->state == INBOUND_SUSPECT);
}

static void take(struct trunk *trunk, const struct dmrd *packet, const struct parcel *parcel,
                 const struct choice *choice)
{
    struct inbound *inbound = choice->inbound;
    enum trunk_drop reason = TRUNK_DROP_ROOM;
    if (inbound->kept->finished || choice->fit.place < inbound->lineup->played) {
        reason = inbound->kept->state == INBOUND_COPY ? TRUNK_DROP_LOOP : TRUNK_DROP_LATE;
    } else if (lineup_waiting(inbound->lineup) < WAITING_PARCELS_MAX) {
        store(inbound, parcel, choice->fit.place);
        return;
    }
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency && !loops_emergency_is_known(inbound))
        trunk_refuse_emergency(trunk, reason, packet);
}

static void drop_replay(struct trunk *trunk, const struct dmrd *packet, const struct parcel *parcel,
                        struct inbound *latest)
{
    if (latest && parcel->speech)
        latest->kept->old_speech++;
    trunk_drop(trunk, TRUNK_DROP_REPLAY, packet, 1);
}

void inbound_receive(struct trunk *trunk, const struct dmrd *packet, uint32_t print)
{
    struct parcel parcel = parcel_read(packet, print, trunk->trunks->now);
    if (trunk->trunks->engine->standby) {
        turn_away(trunk, TRUNK_DROP_STANDBY, packet, &parcel);
        return;
    }
    if (!packet->source || !packet->destination) {
        turn_away(trunk, TRUNK_DROP_ID, packet, &parcel);
        return;
    }
    struct inbound *latest = inbound_latest(trunk, packet, parcel.data);
    struct choice choice = choose_call(latest, &parcel);
    if (choice.fit.kind == FIT_REPEAT) {
        drop_replay(trunk, packet, &parcel, latest);
        return;
    }
    parcel.twin = choice.fit.kind == FIT_TWIN;

    /* The next packet in a running call's sequence needs no search, and a steady tone may well repeat one. */
    bool expected = choice.inbound && choice.inbound->kept->state != INBOUND_SUSPECT &&
                    choice.inbound->lineup->counting && !choice.fit.doubt;
    enum recall recall = expected ? RECALL_STREAM : recall_parcel(trunk, packet->source, latest, &parcel);
    parcel.seen = recall == RECALL_PACKET;
    if (parcel.seen && !may_take_again(&choice, &parcel)) {
        if (parcel.part <= PART_HEADER) {
            open_inbound(trunk, packet, &parcel, recall);
            return;
        }
        drop_replay(trunk, packet, &parcel, latest);
    } else if (choice.inbound) {
        take(trunk, packet, &parcel, &choice);
    } else {
        open_inbound(trunk, packet, &parcel, recall);
    }
}
