/* Calls from a trunk: a jitter buffer for each, which plays it into the hub in order and on the beat. */
#include "control/trunks/trunks.h"

#define DATA_PAUSE (300 * MS)    /* after which a data call is over */
#define RESUME_TIME (5 * SECOND) /* for which a stream that broke off may go on */
#define TOGETHER (2 * MS)        /* calls that are due this close go in one round */

enum { LANES_MAX = 4096, WAITING_MAX = 512, MARKS_MAX = 8192 };

struct waiting {
    int64_t place;
    enum packet_type type;
    uint8_t burst[BURST_LENGTH];
};

struct arrival {
    struct trunk *trunk;
    struct obp_packet first;
    struct stream stream;
    uint32_t lane;     /* 0 while it is not playing */
    GArray *waiting;   /* in order */
    GHashTable *marks; /* of the packets so far */
    int64_t highest, next;
    bool started, data, complete;
    uint64_t due, last_played;
    GSequenceIter *turn;
    bool starved;
};

static gpointer key_of(const struct trunk *trunk, const struct obp_packet *packet)
{
    return hub_key(trunk->hub, (uint64_t)packet->source << 32 | packet->stream);
}

static int compare_dues(const void *left, const void *right, UNUSED void *context)
{
    return (((const struct arrival *)left)->due > ((const struct arrival *)right)->due) -
           (((const struct arrival *)left)->due < ((const struct arrival *)right)->due);
}

static void schedule(struct arrival *arrival, uint64_t due)
{
    arrival->due = due;
    if (arrival->turn)
        g_sequence_sort_changed(arrival->turn, compare_dues, NULL);
    else
        arrival->turn =
            g_sequence_insert_sorted(arrival->trunk->trunks->schedule, arrival, compare_dues, NULL);
}

static bool take_lane(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    /* Not at once, so that the last call's copies for other trunks can still be told by their lane. */
    uint32_t lane =
        trunk->idle_lanes.length > 16 ? GPOINTER_TO_UINT(g_queue_pop_head(&trunk->idle_lanes)) : 0;
    if (!lane && trunk->lanes->len < LANES_MAX && (lane = local_open(trunk->hub, &trunk->local, false)))
        g_array_append_val(trunk->lanes, lane);
    if (lane)
        g_hash_table_insert(trunk->trunks->by_lane, GUINT_TO_POINTER(lane),
                            GSIZE_TO_POINTER(1ULL << 32 | arrival->first.stream));
    arrival->lane = lane;
    return lane != 0;
}

bool arrival_stream(const struct trunks *trunks, uint32_t lane, uint32_t *stream)
{
    uint64_t entry = GPOINTER_TO_SIZE(g_hash_table_lookup(trunks->by_lane, GUINT_TO_POINTER(lane)));
    const struct local *local = trunks->hub->peers[lane].local;
    *stream = (uint32_t)entry;
    return entry && local && local->section == SECTION_TRUNK;
}

/* With no terminator, a voice call is closed by the worker's time-out, which makes a valid one. */
static void leave_lane(struct arrival *arrival)
{
    if (arrival->lane && arrival->data)
        local_finish(arrival->trunk->hub, slot_id(arrival->lane, arrival->stream.slot));
    if (arrival->lane)
        g_queue_push_tail(&arrival->trunk->idle_lanes, GUINT_TO_POINTER(arrival->lane));
    arrival->lane = 0;
}

static void discard(struct arrival *arrival)
{
    struct trunk *trunk = arrival->trunk;
    gpointer destination = hub_key(trunk->hub, arrival->first.destination);
    leave_lane(arrival);
    if (g_hash_table_lookup(trunk->latest, destination) == arrival)
        g_hash_table_remove(trunk->latest, destination);
    g_hash_table_remove(trunk->arrivals, key_of(trunk, &arrival->first));
    g_sequence_remove(arrival->turn);
    g_array_unref(arrival->waiting);
    g_hash_table_unref(arrival->marks);
    g_free(arrival);
}

void arrivals_clear(struct trunk *trunk)
{
    g_autoptr(GList) all = g_hash_table_get_values(trunk->arrivals);
    for (GList *link = all; link; link = link->next)
        discard(link->data);
}

static struct arrival *open_arrival(struct trunk *trunk, const struct obp_packet *packet)
{
    enum novelty novelty = loops_judge(trunk->trunks, trunk->number, packet);
    if (novelty != CALL_IS_NEW || g_hash_table_size(trunk->arrivals) >= 4 * LANES_MAX) {
        trunk->counts[novelty == CALL_IS_LOOPED     ? TRUNK_LOOPED
                      : novelty == CALL_IS_REPLAYED ? TRUNK_REPLAYED
                                                    : TRUNK_UNSENT]++;
        return NULL;
    }
    struct arrival *arrival = g_new(struct arrival, 1);
    *arrival = (struct arrival){trunk,
                                *packet,
                                {lc_make(!packet->private, packet->source, packet->destination, 0),
                                 (uint8_t)trunk_slot_of(trunk, packet), 1},
                                .waiting = g_array_new(false, false, sizeof(struct waiting)),
                                .marks = g_hash_table_new(NULL, NULL),
                                .highest = 256 + packet->sequence};
    /* A reply must not run into the end of the call that it answers. */
    const struct arrival *before =
        g_hash_table_lookup(trunk->latest, hub_key(trunk->hub, packet->destination));
    uint64_t clear =
        before && before->complete ? before->due + (uint64_t)before->waiting->len * BURST_INTERVAL_US : 0;
    schedule(arrival, GREATER(trunk->hub->now + trunk_site(trunk)->jitter_buffer,
                              LESSER(clear, trunk->hub->now + SECOND)));
    g_hash_table_insert(trunk->latest, hub_key(trunk->hub, packet->destination), arrival);
    g_hash_table_insert(trunk->arrivals, key_of(trunk, packet), arrival);
    trunk->counts[TRUNK_CALLS_IN]++;
    return arrival;
}

/* Returns the counter that the packet adds to. */
static enum trunk_counter store(struct arrival *arrival, const struct obp_packet *packet, uint64_t mark)
{
    struct waiting entry = {arrival->highest + (int8_t)(packet->sequence - (uint8_t)arrival->highest),
                            packet->type};
    guint at = arrival->waiting->len;
    while (at && g_array_index(arrival->waiting, struct waiting, at - 1).place >= entry.place)
        at--;
    /* Silence repeats itself once the sequence has wrapped, and so the very next packet is let through. */
    if ((g_hash_table_contains(arrival->marks, GSIZE_TO_POINTER(mark)) &&
         entry.place != arrival->highest + 1) ||
        (at < arrival->waiting->len &&
         g_array_index(arrival->waiting, struct waiting, at).place == entry.place))
        return TRUNK_REPLAYED;
    if (arrival->started && entry.place < arrival->next)
        return TRUNK_LATE;
    if (arrival->waiting->len == WAITING_MAX)
        return TRUNK_UNSENT;
    if (g_hash_table_size(arrival->marks) < MARKS_MAX)
        g_hash_table_add(arrival->marks, GSIZE_TO_POINTER(mark));
    memcpy(entry.burst, packet->burst, BURST_LENGTH);
    g_array_insert_val(arrival->waiting, at, entry);
    arrival->highest = GREATER(arrival->highest, entry.place);
    arrival->complete |= packet->type == PACKET_TERMINATOR;
    return TRUNK_PACKETS_IN;
}

void arrival_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t mark)
{
    struct arrival *arrival = g_hash_table_lookup(trunk->arrivals, key_of(trunk, packet));
    bool first = !arrival;
    if (!packet->source || !packet->destination || (first && !(arrival = open_arrival(trunk, packet))))
        return;
    enum trunk_counter outcome = store(arrival, packet, mark);
    trunk->counts[outcome]++;
    if (outcome != TRUNK_PACKETS_IN)
        return;
    loops_note(trunk->trunks, trunk->number, packet, first);
    if (arrival->starved)
        schedule(arrival, trunk->hub->now + trunk_site(trunk)->jitter_buffer / 2);
    arrival->starved = false;
}

static bool holds_own_lc(const struct arrival *arrival, const struct waiting *entry, struct lc *lc)
{
    return lc_read_burst(entry->burst, packet_data_type(entry->type), lc) && lc_is_voice(lc) &&
           lc_source(lc) == arrival->first.source && lc_destination(lc) == arrival->first.destination;
}

static void play(struct arrival *arrival, const struct waiting *entry)
{
    struct stream *stream = &arrival->stream;
    struct packet packet;
    struct lc lc;
    bool framing = entry->type == PACKET_VOICE_HEADER || entry->type == PACKET_TERMINATOR;
    bool sound = framing && holds_own_lc(arrival, entry, &lc);
    stream->lc = sound ? lc : stream->lc;
    stream->sequence = (uint32_t)entry->place;
    if (framing && !sound && !arrival->data)
        (entry->type == PACKET_TERMINATOR ? compose_terminator : compose_header)(&packet, stream);
    else
        compose_burst(&packet, stream, entry->type, entry->burst);
    local_send(arrival->trunk->hub, arrival->lane, &packet, 0);
}

/* Returns whether a header had to be made, which takes this beat. */
static bool begin_playing(struct arrival *arrival, const struct waiting *entry)
{
    arrival->started = true;
    arrival->next = entry->place;
    arrival->data = entry->type >= PACKET_CSBK && entry->type <= PACKET_RATE_34;
    for (const struct waiting *one = entry + arrival->waiting->len; one-- > entry;) {
        if (one->type != PACKET_VOICE_A) /* whose sync word takes the place of the colour code */
            arrival->stream.colour = burst_colour(one->burst, one->type > PACKET_VOICE_A);
    }
    if (arrival->data || entry->type == PACKET_VOICE_HEADER || entry->type == PACKET_TERMINATOR)
        return false;
    play(arrival, &(struct waiting){entry->place - 1, PACKET_VOICE_HEADER});
    return true;
}

static void starve(struct arrival *arrival, uint64_t now)
{
    uint64_t silence = elapsed(now, arrival->last_played);
    uint64_t hold = arrival->data ? DATA_PAUSE : arrival->trunk->hub->config->call_timeout;
    arrival->starved = true;
    if (silence >= hold + RESUME_TIME) {
        discard(arrival);
        return;
    }
    if (silence >= hold)
        leave_lane(arrival);
    schedule(arrival, arrival->last_played + hold + (silence >= hold ? RESUME_TIME : 0));
}

static void take_turn(struct arrival *arrival, uint64_t now)
{
    const struct waiting *entry = (void *)arrival->waiting->data;
    bool fresh = !arrival->lane;
    if (!arrival->waiting->len) {
        starve(arrival, now + TOGETHER);
        return;
    }
    if (fresh && !take_lane(arrival)) {
        arrival->trunk->counts[TRUNK_UNSENT] += arrival->waiting->len;
        discard(arrival);
        return;
    }
    schedule(arrival, GREATER(arrival->due + BURST_INTERVAL_US, now + BURST_INTERVAL_US / 2));
    arrival->last_played = now;
    if (fresh && begin_playing(arrival, entry))
        return;
    /* A lost packet keeps its beat, unless waiting for it would only add delay. */
    uint64_t ahead = (uint64_t)(arrival->highest - entry->place) * BURST_INTERVAL_US;
    if (entry->place > arrival->next && entry->place - arrival->next <= 3 &&
        ahead <= trunk_site(arrival->trunk)->jitter_buffer) {
        arrival->next++;
        return;
    }
    bool last = entry->type == PACKET_TERMINATOR;
    play(arrival, entry);
    arrival->next = entry->place + 1;
    g_array_remove_index(arrival->waiting, 0);
    if (last)
        discard(arrival);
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
