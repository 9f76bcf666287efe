/* Packets from a trunk: finding the call that each belongs to, or opening one. */
#include "control/protocols/openbridge/inbound.h"

/* For which a call that is over is kept, so that its late packets can be told. */
#define VOICE_AFTERLIFE (5 * SECOND)
#define DATA_AFTERLIFE SECOND

enum { INBOUNDS_MAX = 16384, INBOUNDS_PER_RADIO = 1024, WAITING_MAX = 512, CALLS_TRIED = 4 };

static gpointer key_of(const struct trunk *trunk, const struct obp_packet *packet, unsigned slot, bool data)
{
    return hub_key(trunk->hub, (uint64_t)packet->source << 32 | packet->destination << 2 | slot << 1 | data);
}

static int compare_dues(const void *left, const void *right, UNUSED void *context)
{
    const struct inbound *one = left;
    const struct inbound *other = right;
    if (one->due != other->due)
        return one->due > other->due ? 1 : -1;
    return (one->number > other->number) - (one->number < other->number);
}

void inbound_schedule(struct inbound *inbound, uint64_t due)
{
    inbound->due = due;
    if (inbound->turn)
        g_sequence_sort_changed(inbound->turn, compare_dues, NULL);
    else
        inbound->turn =
            g_sequence_insert_sorted(inbound->trunk->trunks->schedule, inbound, compare_dues, NULL);
}

static unsigned share_of(const struct trunk *trunk, uint32_t radio)
{
    return GPOINTER_TO_UINT(g_hash_table_lookup(trunk->shares, hub_key(trunk->hub, radio)));
}

static void change_share(struct trunk *trunk, uint32_t radio, int change)
{
    unsigned share = share_of(trunk, radio) + change;
    if (share)
        g_hash_table_insert(trunk->shares, hub_key(trunk->hub, radio), GUINT_TO_POINTER(share));
    else
        g_hash_table_remove(trunk->shares, hub_key(trunk->hub, radio));
}

static void join_conversation(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    gpointer key = hub_key(trunk->hub, inbound->first.destination);
    GQueue *calls = g_hash_table_lookup(trunk->conversations, key);
    if (!calls) {
        calls = g_queue_new();
        g_hash_table_insert(trunk->conversations, key, calls);
    }
    g_queue_push_tail(calls, inbound);
    inbound->in_conversation = calls->tail;
}

static void leave_conversation(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    gpointer key = hub_key(trunk->hub, inbound->first.destination);
    GQueue *calls = g_hash_table_lookup(trunk->conversations, key);
    g_queue_delete_link(calls, g_steal_pointer(&inbound->in_conversation));
    if (!calls->length)
        g_hash_table_remove(trunk->conversations, key);
}

/* With no terminator, a voice call is closed by the worker's time-out, which makes a valid one. */
void inbound_finish(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    if (inbound->finished)
        return;
    if (inbound->lane && inbound->data)
        local_finish(trunk->hub, slot_id(inbound->lane->index, inbound->stream.slot));
    if (inbound->lane)
        lane_leave(trunk, g_steal_pointer(&inbound->lane));
    leave_conversation(inbound);
    inbound->finished = inbound->lineup.broken_off = true;
    inbound_schedule(inbound, hub_now(trunk->hub) + (inbound->data ? DATA_AFTERLIFE : VOICE_AFTERLIFE));
}

void inbound_free(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    gpointer key = key_of(trunk, &inbound->first, inbound->stream.slot, inbound->data);
    inbound_finish(inbound);
    if (inbound->earlier)
        inbound->earlier->later = inbound->later;
    if (inbound->later)
        inbound->later->earlier = inbound->earlier;
    else if (inbound->earlier)
        g_hash_table_insert(trunk->latest, key, inbound->earlier);
    else
        g_hash_table_remove(trunk->latest, key);
    change_share(trunk, inbound->first.source, -1);
    g_queue_unlink(&trunk->inbounds, &inbound->in_trunk);
    g_sequence_remove(inbound->turn);
    g_array_unref(inbound->lineup.parcels);
    g_free(inbound);
}

void inbounds_clear(struct trunk *trunk)
{
    while (trunk->inbounds.head)
        inbound_free(trunk->inbounds.head->data);
}

static struct note note_of(const struct parcel *parcel)
{
    return (struct note){parcel->stream, parcel->print, parcel->said};
}

static void remember(struct inbound *inbound, const struct parcel *parcel, bool dropped)
{
    struct note note = note_of(parcel);
    if (inbound->data)
        note.flags |= NOTE_DATA;
    if (inbound->emergency)
        note.flags |= NOTE_EMERGENCY;
    if (dropped)
        note.flags |= NOTE_DROPPED;
    else if (!inbound->noted)
        note.flags |= NOTE_FIRST;
    inbound->noted |= !dropped;
    memory_add(inbound->trunk->taken, inbound->first.source, note);
}

/* A repeat of the last call's header may have been waiting where this call's own packets then came. */
static void drop_stale_opening(struct inbound *inbound)
{
    struct lineup *lineup = &inbound->lineup;
    guint stale = 0;
    for (guint i = 0; !lineup->played && i + 1 < lineup->parcels->len && lineup_parcel(lineup, i)->seen;
         i++) {
        const struct parcel *parcel = lineup_parcel(lineup, i);
        const struct parcel *next = lineup_parcel(lineup, i + 1);
        int step = parcel_step(parcel, next);
        if (next->part <= PART_HEADER && (next->stream != parcel->stream || step < 0 || step > 1))
            stale = i + 1;
    }
    g_array_remove_range(lineup->parcels, 0, stale);
    trunk_drop(inbound->trunk, TRUNK_DROP_REPLAY, &inbound->first, stale);
}

void inbound_admit(struct inbound *inbound)
{
    inbound->state = INBOUND_ADMITTED;
    drop_stale_opening(inbound);
    for (guint i = inbound->lineup.played; i < inbound->lineup.parcels->len; i++)
        remember(inbound, lineup_parcel(&inbound->lineup, i), false);
}

void inbound_drop_waiting(struct inbound *inbound, enum trunk_drop reason)
{
    struct lineup *lineup = &inbound->lineup;
    trunk_drop(inbound->trunk, reason, &inbound->first, lineup_waiting(lineup));
    if (inbound->emergency && lineup_waiting(lineup) && reason != TRUNK_DROP_REPLAY &&
        (reason == TRUNK_DROP_ROOM || !loops_emergency_is_known(inbound)))
        trunk_refuse_emergency(inbound->trunk, reason, &inbound->first);
    for (; lineup_waiting(lineup); lineup_advance(lineup)) {
        if (inbound->state != INBOUND_ADMITTED && !lineup_parcel(lineup, lineup->played)->seen)
            remember(inbound, lineup_parcel(lineup, lineup->played), true);
    }
}

void inbound_condemn(struct inbound *inbound)
{
    inbound_drop_waiting(inbound, TRUNK_DROP_LOOP);
    inbound->state = INBOUND_COPY;
    inbound->was_copy = true;
}

/* Drops a packet that has no call. */
static void turn_away(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *packet,
                      const struct parcel *parcel)
{
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency)
        trunk_refuse_emergency(trunk, reason, packet);
}

static void open_inbound(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                         enum recall recall)
{
    uint64_t now = hub_now(trunk->hub);
    if (trunk->inbounds.length >= INBOUNDS_MAX || share_of(trunk, packet->source) >= INBOUNDS_PER_RADIO) {
        turn_away(trunk, TRUNK_DROP_ROOM, packet, parcel);
        return;
    }
    unsigned slot = trunk_slot_of(trunk, packet);
    gpointer key = key_of(trunk, packet, slot, parcel->data);
    struct inbound *inbound = g_new(struct inbound, 1);
    *inbound = (struct inbound){
        trunk,
        *packet,
        ++trunk->trunks->inbounds_opened,
        parcel->data,
        parcel->emergency,
        .lineup.parcels = g_array_new(false, false, sizeof(struct parcel)),
        .opened = now,
        .last_arrived = now,
        .stream = {lc_make(!packet->private, packet->source, packet->destination, 0), (uint8_t)slot, 1},
        .earlier = g_hash_table_lookup(trunk->latest, key),
        .in_trunk.data = inbound,
    };
    if (inbound->earlier)
        inbound->earlier->later = inbound;
    g_hash_table_insert(trunk->latest, key, inbound);
    g_queue_push_tail_link(&trunk->inbounds, &inbound->in_trunk);
    change_share(trunk, packet->source, 1);
    join_conversation(inbound);
    lineup_insert(&inbound->lineup, 0, parcel);
    inbound_schedule(inbound, now + trunk_site(trunk)->jitter_buffer);
    if (!loops_suspect(inbound, parcel, recall))
        inbound_admit(inbound);
}

/* After a gap the buffer fills half-way again, but a text must not wait so long that the worker ends it. */
static void wake(struct inbound *inbound)
{
    uint64_t now = hub_now(inbound->trunk->hub);
    uint64_t due = now + trunk_site(inbound->trunk)->jitter_buffer / 2;
    if (inbound->data)
        due = MIN(due, MAX(now, inbound->last_played + DATA_PAUSE - BURST_INTERVAL_US));
    inbound_schedule(inbound, due);
    inbound->starved = false;
}

/* Whether all that a suspect has so far may be repeats of another call's opening. */
static bool is_shadow(const struct inbound *inbound)
{
    const struct lineup *lineup = &inbound->lineup;
    if (inbound->state != INBOUND_SUSPECT || inbound->finished)
        return false;
    for (guint i = 0; i < lineup->parcels->len; i++) {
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

static void store(struct inbound *inbound, const struct parcel *parcel, guint place)
{
    struct lineup *lineup = &inbound->lineup;
    if (inbound->state == INBOUND_COPY && place == lineup->parcels->len && parcel->part == PART_BODY &&
        parcel->stream != lineup_parcel(lineup, place - 1)->stream)
        inbound->state = INBOUND_SUSPECT; /* this may be the radio's next call, whose header was lost */
    drop_shadows(inbound);
    inbound->last_arrived = parcel->arrived;
    inbound->emergency |= parcel->emergency;
    trunk_drop(inbound->trunk, TRUNK_DROP_REPLAY, &inbound->first, lineup_insert(lineup, place, parcel));

    if (inbound->state == INBOUND_ADMITTED && inbound->originality == ORIGINALITY_UNPROVEN) {
        enum judgement judgement = loops_review(inbound, parcel);
        if (judgement == JUDGED_COPY)
            inbound_condemn(inbound);
        if (judgement == JUDGED_NEW)
            inbound->originality = ORIGINALITY_PROVEN;
    }
    if (inbound->state == INBOUND_COPY)
        inbound_condemn(inbound);
    if (inbound->state == INBOUND_ADMITTED)
        remember(inbound, parcel, false);
    if (inbound->starved)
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
        struct fit fit = lineup_fit(&inbound->lineup, parcel);
        const struct parcel *last = lineup_parcel(&inbound->lineup, inbound->lineup.parcels->len - 1);
        if (last->stream != parcel->stream && is_shadow(inbound))
            continue;
        /* So far it may be no more than a repeated header. */
        if (inbound->state == INBOUND_SUSPECT && last->seen && parcel_step(last, parcel) != 0)
            fit.doubt++;
        if (fit.kind && (!best.inbound || fit.doubt < best.fit.doubt ||
                         (fit.doubt == best.fit.doubt && inbound->last_arrived > best.inbound->last_arrived)))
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
        if (inbound->state == INBOUND_SUSPECT && !parcel->twin && lineup_has(&inbound->lineup, parcel))
            return RECALL_PACKET;
    }
    return memory_recall(trunk->taken, radio, note_of(parcel));
}

/* Whether a call can have a packet whose very bytes have come before. Headers and silence can be alike. */
static bool may_take_again(const struct choice *choice, const struct parcel *parcel)
{
    if (!choice->inbound)
        return !parcel->speech && parcel->part != PART_TERMINATOR;
    if (choice->fit.kind == FIT_TWIN)
        return true;
    return !parcel->speech && choice->fit.doubt <= DOUBT_CLOSE + (choice->inbound->state == INBOUND_SUSPECT);
}

static void take(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                 const struct choice *choice)
{
    struct inbound *inbound = choice->inbound;
    enum trunk_drop reason = TRUNK_DROP_ROOM;
    if (inbound->finished || choice->fit.place < inbound->lineup.played) {
        reason = inbound->state == INBOUND_COPY ? TRUNK_DROP_LOOP : TRUNK_DROP_LATE;
    } else if (lineup_waiting(&inbound->lineup) < WAITING_MAX) {
        store(inbound, parcel, choice->fit.place);
        return;
    }
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency && !loops_emergency_is_known(inbound))
        trunk_refuse_emergency(trunk, reason, packet);
}

static void drop_replay(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                        struct inbound *latest)
{
    if (latest && parcel->speech)
        latest->old_speech++;
    trunk_drop(trunk, TRUNK_DROP_REPLAY, packet, 1);
}

void inbound_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t print)
{
    struct parcel parcel = parcel_read(packet, (uint32_t)print, hub_now(trunk->hub));
    if (hub_is_standby(trunk->hub)) {
        turn_away(trunk, TRUNK_DROP_STANDBY, packet, &parcel);
        return;
    }
    if (!packet->source || !packet->destination) {
        turn_away(trunk, TRUNK_DROP_ID, packet, &parcel);
        return;
    }
    struct inbound *latest =
        g_hash_table_lookup(trunk->latest, key_of(trunk, packet, trunk_slot_of(trunk, packet), parcel.data));
    struct choice choice = choose_call(latest, &parcel);
    if (choice.fit.kind == FIT_REPEAT) {
        drop_replay(trunk, packet, &parcel, latest);
        return;
    }
    parcel.twin = choice.fit.kind == FIT_TWIN;

    /* The next packet in a running call's sequence needs no search, and a steady tone may well repeat one. */
    bool expected = choice.inbound && choice.inbound->state != INBOUND_SUSPECT &&
                    choice.inbound->lineup.counting && !choice.fit.doubt;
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
