/* Packets from a trunk: finding the call that each belongs to, or opening one. */
#include "control/trunks/arrival.h"

/* For which a call that is over is kept, so that its late packets can be told. */
#define VOICE_AFTERLIFE (5 * SECOND)
#define DATA_AFTERLIFE SECOND

enum { ARRIVALS_MAX = 16384, ARRIVALS_PER_RADIO = 1024, WAITING_MAX = 512, CALLS_TRIED = 4 };

static gpointer key_of(const struct trunk *trunk, const struct obp_packet *packet, unsigned slot, bool data)
{
    return hub_key(trunk->hub, (uint64_t)packet->source << 32 | packet->destination << 2 | slot << 1 | data);
}

static int compare_dues(const void *left, const void *right, UNUSED void *context)
{
    const struct arrival *one = left;
    const struct arrival *other = right;
    if (one->due != other->due)
        return one->due > other->due ? 1 : -1;
    return (one->number > other->number) - (one->number < other->number);
}

void arrival_schedule(struct arrival *arrival, uint64_t due)
{
    arrival->due = due;
    if (arrival->turn)
        g_sequence_sort_changed(arrival->turn, compare_dues, NULL);
    else
        arrival->turn =
            g_sequence_insert_sorted(arrival->trunk->trunks->schedule, arrival, compare_dues, NULL);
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

static void join_conversation(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    gpointer key = hub_key(trunk->hub, arrival->first.destination);
    GQueue *calls = g_hash_table_lookup(trunk->conversations, key);
    if (!calls) {
        calls = g_queue_new();
        g_hash_table_insert(trunk->conversations, key, calls);
    }
    g_queue_push_tail(calls, arrival);
    arrival->in_conversation = calls->tail;
}

static void leave_conversation(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    gpointer key = hub_key(trunk->hub, arrival->first.destination);
    GQueue *calls = g_hash_table_lookup(trunk->conversations, key);
    g_queue_delete_link(calls, g_steal_pointer(&arrival->in_conversation));
    if (!calls->length)
        g_hash_table_remove(trunk->conversations, key);
}

/* With no terminator, a voice call is closed by the worker's time-out, which makes a valid one. */
void arrival_finish(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    if (arrival->finished)
        return;
    if (arrival->lane && arrival->data)
        local_finish(trunk->hub, slot_id(arrival->lane->index, arrival->stream.slot));
    if (arrival->lane)
        lane_leave(trunk, g_steal_pointer(&arrival->lane));
    leave_conversation(arrival);
    arrival->finished = arrival->lineup.broken_off = true;
    arrival_schedule(arrival, trunk->hub->now + (arrival->data ? DATA_AFTERLIFE : VOICE_AFTERLIFE));
}

void arrival_free(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    gpointer key = key_of(trunk, &arrival->first, arrival->stream.slot, arrival->data);
    arrival_finish(arrival);
    if (arrival->earlier)
        arrival->earlier->later = arrival->later;
    if (arrival->later)
        arrival->later->earlier = arrival->earlier;
    else if (arrival->earlier)
        g_hash_table_insert(trunk->latest, key, arrival->earlier);
    else
        g_hash_table_remove(trunk->latest, key);
    change_share(trunk, arrival->first.source, -1);
    g_queue_unlink(&trunk->arrivals, &arrival->in_trunk);
    g_sequence_remove(arrival->turn);
    g_array_unref(arrival->lineup.parcels);
    g_free(arrival);
}

void arrivals_clear(struct trunk *trunk)
{
    while (trunk->arrivals.head)
        arrival_free(trunk->arrivals.head->data);
}

static struct note note_of(const struct parcel *parcel)
{
    return (struct note){parcel->stream, parcel->print, parcel->said};
}

static void remember(struct arrival *arrival, const struct parcel *parcel, bool dropped)
{
    struct note note = note_of(parcel);
    if (arrival->data)
        note.flags |= NOTE_DATA;
    if (arrival->emergency)
        note.flags |= NOTE_EMERGENCY;
    if (dropped)
        note.flags |= NOTE_DROPPED;
    else if (!arrival->noted)
        note.flags |= NOTE_FIRST;
    arrival->noted |= !dropped;
    memory_add(arrival->trunk->taken, arrival->first.source, note);
}

/* A repeat of the last call's header may have been waiting where this call's own packets then came. */
static void drop_stale_opening(struct arrival *arrival)
{
    struct lineup *lineup = &arrival->lineup;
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
    trunk_drop(arrival->trunk, TRUNK_DROP_REPLAY, &arrival->first, stale);
}

void arrival_admit(struct arrival *arrival)
{
    arrival->state = ARRIVAL_ADMITTED;
    drop_stale_opening(arrival);
    for (guint i = arrival->lineup.played; i < arrival->lineup.parcels->len; i++)
        remember(arrival, lineup_parcel(&arrival->lineup, i), false);
}

void arrival_drop_waiting(struct arrival *arrival, enum trunk_drop reason)
{
    struct lineup *lineup = &arrival->lineup;
    trunk_drop(arrival->trunk, reason, &arrival->first, lineup_waiting(lineup));
    if (arrival->emergency && lineup_waiting(lineup) && reason != TRUNK_DROP_REPLAY &&
        (reason == TRUNK_DROP_ROOM || !loops_emergency_is_known(arrival)))
        trunk_refuse_emergency(arrival->trunk, reason, &arrival->first);
    for (; lineup_waiting(lineup); lineup_advance(lineup)) {
        if (arrival->state != ARRIVAL_ADMITTED && !lineup_parcel(lineup, lineup->played)->seen)
            remember(arrival, lineup_parcel(lineup, lineup->played), true);
    }
}

void arrival_condemn(struct arrival *arrival)
{
    arrival_drop_waiting(arrival, TRUNK_DROP_LOOP);
    arrival->state = ARRIVAL_COPY;
    arrival->was_copy = true;
}

/* Drops a packet that has no call. */
static void turn_away(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *packet,
                      const struct parcel *parcel)
{
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency)
        trunk_refuse_emergency(trunk, reason, packet);
}

static void open_arrival(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                         enum recall recall)
{
    uint64_t now = trunk->hub->now;
    if (trunk->arrivals.length >= ARRIVALS_MAX || share_of(trunk, packet->source) >= ARRIVALS_PER_RADIO) {
        turn_away(trunk, TRUNK_DROP_ROOM, packet, parcel);
        return;
    }
    unsigned slot = trunk_slot_of(trunk, packet);
    gpointer key = key_of(trunk, packet, slot, parcel->data);
    struct arrival *arrival = g_new(struct arrival, 1);
    *arrival = (struct arrival){
        trunk,
        *packet,
        ++trunk->trunks->arrivals_opened,
        parcel->data,
        parcel->emergency,
        .lineup.parcels = g_array_new(false, false, sizeof(struct parcel)),
        .opened = now,
        .last_arrived = now,
        .stream = {lc_make(!packet->private, packet->source, packet->destination, 0), (uint8_t)slot, 1},
        .earlier = g_hash_table_lookup(trunk->latest, key),
        .in_trunk.data = arrival,
    };
    if (arrival->earlier)
        arrival->earlier->later = arrival;
    g_hash_table_insert(trunk->latest, key, arrival);
    g_queue_push_tail_link(&trunk->arrivals, &arrival->in_trunk);
    change_share(trunk, packet->source, 1);
    join_conversation(arrival);
    lineup_insert(&arrival->lineup, 0, parcel);
    arrival_schedule(arrival, now + trunk_site(trunk)->jitter_buffer);
    if (!loops_suspect(arrival, parcel, recall))
        arrival_admit(arrival);
}

/* After a gap the buffer fills half-way again, but a text must not wait so long that the worker ends it. */
static void wake(struct arrival *arrival)
{
    uint64_t now = arrival->trunk->hub->now;
    uint64_t due = now + trunk_site(arrival->trunk)->jitter_buffer / 2;
    if (arrival->data)
        due = MIN(due, MAX(now, arrival->last_played + DATA_PAUSE - BURST_INTERVAL_US));
    arrival_schedule(arrival, due);
    arrival->starved = false;
}

/* Whether all that a suspect has so far may be repeats of another call's opening. */
static bool is_shadow(const struct arrival *arrival)
{
    const struct lineup *lineup = &arrival->lineup;
    if (arrival->state != ARRIVAL_SUSPECT || arrival->finished)
        return false;
    for (guint i = 0; i < lineup->parcels->len; i++) {
        if (!lineup_parcel(lineup, i)->seen || lineup_parcel(lineup, i)->part > PART_HEADER)
            return false;
    }
    return true;
}

/* A call that goes on shows that its opening was only repeated, and that no next call has begun. */
static void drop_shadows(struct arrival *arrival)
{
    while (arrival->later && is_shadow(arrival->later)) {
        arrival_drop_waiting(arrival->later, TRUNK_DROP_REPLAY);
        arrival_free(arrival->later);
    }
}

static void store(struct arrival *arrival, const struct parcel *parcel, guint place)
{
    struct lineup *lineup = &arrival->lineup;
    if (arrival->state == ARRIVAL_COPY && place == lineup->parcels->len && parcel->part == PART_BODY &&
        parcel->stream != lineup_parcel(lineup, place - 1)->stream)
        arrival->state = ARRIVAL_SUSPECT; /* this may be the radio's next call, whose header was lost */
    drop_shadows(arrival);
    arrival->last_arrived = parcel->arrived;
    arrival->emergency |= parcel->emergency;
    trunk_drop(arrival->trunk, TRUNK_DROP_REPLAY, &arrival->first, lineup_insert(lineup, place, parcel));

    if (arrival->state == ARRIVAL_ADMITTED && arrival->originality == ORIGINALITY_UNPROVEN) {
        enum judgement judgement = loops_review(arrival, parcel);
        if (judgement == JUDGED_COPY)
            arrival_condemn(arrival);
        if (judgement == JUDGED_NEW)
            arrival->originality = ORIGINALITY_PROVEN;
    }
    if (arrival->state == ARRIVAL_COPY)
        arrival_condemn(arrival);
    if (arrival->state == ARRIVAL_ADMITTED)
        remember(arrival, parcel, false);
    if (arrival->starved)
        wake(arrival);
}

struct choice {
    struct arrival *arrival; /* NULL if the parcel fits no call */
    struct fit fit;
};

/* The call that the parcel fits with the least doubt. Of two alike it is the one that had a packet last. */
static struct choice choose_call(struct arrival *latest, const struct parcel *parcel)
{
    struct choice best = {0};
    struct arrival *arrival = latest;
    for (unsigned tried = 0; arrival && tried < CALLS_TRIED; tried++, arrival = arrival->earlier) {
        struct fit fit = lineup_fit(&arrival->lineup, parcel);
        const struct parcel *last = lineup_parcel(&arrival->lineup, arrival->lineup.parcels->len - 1);
        if (last->stream != parcel->stream && is_shadow(arrival))
            continue;
        /* So far it may be no more than a repeated header. */
        if (arrival->state == ARRIVAL_SUSPECT && last->seen && parcel_step(last, parcel) != 0)
            fit.doubt++;
        if (fit.kind && (!best.arrival || fit.doubt < best.fit.doubt ||
                         (fit.doubt == best.fit.doubt && arrival->last_arrived > best.arrival->last_arrived)))
            best = (struct choice){arrival, fit};
    }
    return best;
}

/* The memory has nothing yet of a call that is still a suspect. */
static enum recall recall_parcel(const struct trunk *trunk, uint32_t radio, const struct arrival *latest,
                                 const struct parcel *parcel)
{
    const struct arrival *arrival = latest;
    for (unsigned tried = 0; arrival && tried < CALLS_TRIED; tried++, arrival = arrival->earlier) {
        if (arrival->state == ARRIVAL_SUSPECT && !parcel->twin && lineup_has(&arrival->lineup, parcel))
            return RECALL_PACKET;
    }
    return memory_recall(trunk->taken, radio, note_of(parcel));
}

/* Whether a call can have a packet whose very bytes have come before. Headers and silence can be alike. */
static bool may_take_again(const struct choice *choice, const struct parcel *parcel)
{
    if (!choice->arrival)
        return !parcel->speech && parcel->part != PART_TERMINATOR;
    if (choice->fit.kind == FIT_TWIN)
        return true;
    return !parcel->speech && choice->fit.doubt <= DOUBT_CLOSE + (choice->arrival->state == ARRIVAL_SUSPECT);
}

static void take(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                 const struct choice *choice)
{
    struct arrival *arrival = choice->arrival;
    enum trunk_drop reason = TRUNK_DROP_ROOM;
    if (arrival->finished || choice->fit.place < arrival->lineup.played) {
        reason = arrival->state == ARRIVAL_COPY ? TRUNK_DROP_LOOP : TRUNK_DROP_LATE;
    } else if (lineup_waiting(&arrival->lineup) < WAITING_MAX) {
        store(arrival, parcel, choice->fit.place);
        return;
    }
    trunk_drop(trunk, reason, packet, 1);
    if (parcel->emergency && !loops_emergency_is_known(arrival))
        trunk_refuse_emergency(trunk, reason, packet);
}

static void drop_replay(struct trunk *trunk, const struct obp_packet *packet, const struct parcel *parcel,
                        struct arrival *latest)
{
    if (latest && parcel->speech)
        latest->old_speech++;
    trunk_drop(trunk, TRUNK_DROP_REPLAY, packet, 1);
}

void arrival_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t print)
{
    struct parcel parcel = parcel_read(packet, (uint32_t)print, trunk->hub->now);
    if (LOAD_RELAXED(trunk->hub->shm->standby)) {
        turn_away(trunk, TRUNK_DROP_STANDBY, packet, &parcel);
        return;
    }
    if (!packet->source || !packet->destination) {
        turn_away(trunk, TRUNK_DROP_ID, packet, &parcel);
        return;
    }
    struct arrival *latest =
        g_hash_table_lookup(trunk->latest, key_of(trunk, packet, trunk_slot_of(trunk, packet), parcel.data));
    struct choice choice = choose_call(latest, &parcel);
    if (choice.fit.kind == FIT_REPEAT) {
        drop_replay(trunk, packet, &parcel, latest);
        return;
    }
    parcel.twin = choice.fit.kind == FIT_TWIN;

    /* The next packet in a running call's sequence needs no search, and a steady tone may well repeat one. */
    bool expected = choice.arrival && choice.arrival->state != ARRIVAL_SUSPECT &&
                    choice.arrival->lineup.counting && !choice.fit.doubt;
    enum recall recall = expected ? RECALL_STREAM : recall_parcel(trunk, packet->source, latest, &parcel);
    parcel.seen = recall == RECALL_PACKET;
    if (parcel.seen && !may_take_again(&choice, &parcel)) {
        if (parcel.part <= PART_HEADER) {
            open_arrival(trunk, packet, &parcel, recall);
            return;
        }
        drop_replay(trunk, packet, &parcel, latest);
    } else if (choice.arrival) {
        take(trunk, packet, &parcel, &choice);
    } else {
        open_arrival(trunk, packet, &parcel, recall);
    }
}
