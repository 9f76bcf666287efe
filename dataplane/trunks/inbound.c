/* Opening and ending the calls from trunks, and the indexes by which they are found. */
#include "dataplane/trunks/inbound.h"

#include <stdlib.h>

/* For which a call that is over is kept, so that its late packets can be told. */
#define VOICE_AFTERLIFE (5 * SECOND)
#define DATA_AFTERLIFE SECOND

enum { INBOUNDS_PER_RADIO = 1024 };

static struct inbounds *inbounds_of(const struct trunk *trunk)
{
    return &trunk->trunks->inbounds;
}

static struct map_key key_in(const struct trunk *trunk, uint64_t word)
{
    return (struct map_key){trunk->settings.serial, word};
}

static struct map_key key_of_packet(const struct trunk *trunk, const struct dmrd *packet, unsigned slot,
                                    bool data)
{
    return key_in(trunk, (uint64_t)packet->source << 32 | packet->destination << 2 | slot << 1 | data);
}

static struct map_key key_of_call(const struct inbound *inbound)
{
    const struct kept_inbound *kept = inbound->kept;
    return key_of_packet(inbound->trunk, &kept->first, kept->stream.slot, kept->data);
}

static struct inbound *find_in(const struct trunk *trunk, struct map *map, struct map_key key)
{
    uint32_t place = map_get(map, key);
    if (!place)
        return NULL;
    return &inbounds_of(trunk)->all[place];
}

/* It is 0 for NULL. */
static uint32_t place_of(const struct inbound *inbound)
{
    if (!inbound)
        return 0;
    return (uint32_t)(inbound - inbounds_of(inbound->trunk)->all);
}

struct inbound *inbound_latest(struct trunk *trunk, const struct dmrd *packet, bool data)
{
    return find_in(trunk, &inbounds_of(trunk)->latest,
                   key_of_packet(trunk, packet, trunk_slot_of(trunk, packet), data));
}

struct inbound *inbound_last_to(const struct trunk *trunk, uint32_t destination)
{
    return find_in(trunk, &inbounds_of(trunk)->conversations, key_in(trunk, destination));
}

static void change_share(struct trunk *trunk, uint32_t radio, int change)
{
    struct map *shares = &inbounds_of(trunk)->shares;
    map_set(shares, key_in(trunk, radio), map_get(shares, key_in(trunk, radio)) + change);
}

static void join_conversation(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    uint32_t destination = inbound->kept->first.destination;
    inbound->before = inbound_last_to(trunk, destination);
    if (inbound->before)
        inbound->before->after = inbound;
    map_set(&inbounds_of(trunk)->conversations, key_in(trunk, destination), place_of(inbound));
    lanes_count_calls(trunk, 1);
}

static void leave_conversation(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    if (inbound->before)
        inbound->before->after = inbound->after;
    if (inbound->after)
        inbound->after->before = inbound->before;
    else
        map_set(&inbounds_of(trunk)->conversations, key_in(trunk, inbound->kept->first.destination),
                place_of(inbound->before));
    inbound->before = inbound->after = NULL;
    lanes_count_calls(trunk, -1);
}

/* Enters a kept call in all the indexes, as the newest. */
static struct inbound *enter(struct trunk *trunk, uint32_t place)
{
    struct inbounds *inbounds = inbounds_of(trunk);
    struct kept *kept = trunk->trunks->kept;
    struct inbound *inbound = &inbounds->all[place];
    *inbound =
        (struct inbound){trunk, &kept->inbounds[place], &kept->lineups[place], .in_trunk.data = inbound};
    inbound->earlier = find_in(trunk, &inbounds->latest, key_of_call(inbound));
    if (inbound->earlier)
        inbound->earlier->later = inbound;
    map_set(&inbounds->latest, key_of_call(inbound), place);
    g_queue_push_tail_link(&trunk->inbounds, &inbound->in_trunk);
    change_share(trunk, inbound->kept->first.source, 1);
    if (!inbound->kept->finished)
        join_conversation(inbound);
    inbound_schedule(inbound, inbound->kept->due);
    return inbound;
}

/* A trunk takes no more places than it leaves, so that a flood on some trunks leaves room for the others. */
static bool has_room(struct trunk *trunk, uint32_t radio)
{
    struct inbounds *inbounds = inbounds_of(trunk);
    return trunk->inbounds.length < pool_room(&inbounds->pool) &&
           map_get(&inbounds->shares, key_in(trunk, radio)) < INBOUNDS_PER_RADIO;
}

struct inbound *inbound_open(struct trunk *trunk, const struct dmrd *packet, const struct parcel *parcel)
{
    if (!has_room(trunk, packet->source))
        return NULL;
    struct kept *kept = trunk->trunks->kept;
    uint64_t now = trunk->trunks->now;
    uint32_t place = pool_take(&inbounds_of(trunk)->pool);
    kept->inbounds[place] = (struct kept_inbound){
        .trunk = trunk->settings.serial,
        .first = *packet,
        .data = parcel->data,
        .emergency = parcel->emergency,
        .opened = now,
        .last_arrived = now,
        .since = elapsed(now, LOOP_WINDOW),
        .stream = {lc_make(!packet->private, packet->source, packet->destination, 0),
                   (uint8_t)trunk_slot_of(trunk, packet), 1},
        .due = now + trunk->settings.jitter_buffer,
    };
    lineup_clear(&kept->lineups[place]);
    lineup_insert(&kept->lineups[place], 0, parcel);
    PUBLISH(kept->inbounds[place].number, ++kept->inbounds_opened);
    return enter(trunk, place);
}

void inbound_leave_lane(struct inbound *inbound)
{
    PUBLISH(inbound->kept->lane, 0);
    lane_leave(inbound->trunk, inbound->lane);
    inbound->lane = NULL;
}

/* With no terminator, a voice call is closed by the engine's time-out, which makes a valid one. */
void inbound_finish(struct inbound *inbound)
{
    struct kept_inbound *kept = inbound->kept;
    struct trunk_worker *trunks = inbound->trunk->trunks;
    if (kept->finished)
        return;
    PUBLISH(kept->finished, true);
    inbound->lineup->broken_off = true;
    if (inbound->lane && kept->data)
        gate_finish(trunks->engine, slot_id(inbound->lane->index, kept->stream.slot));
    if (inbound->lane)
        inbound_leave_lane(inbound);
    leave_conversation(inbound);
    if (kept->data)
        inbound_schedule(inbound, trunks->now + DATA_AFTERLIFE);
    else
        inbound_schedule(inbound, trunks->now + VOICE_AFTERLIFE);
}

void inbound_free(struct inbound *inbound)
{
    struct trunk *trunk = inbound->trunk;
    inbound_finish(inbound);
    if (inbound->earlier)
        inbound->earlier->later = inbound->later;
    if (inbound->later)
        inbound->later->earlier = inbound->earlier;
    else
        map_set(&inbounds_of(trunk)->latest, key_of_call(inbound), place_of(inbound->earlier));
    change_share(trunk, inbound->kept->first.source, -1);
    g_queue_unlink(&trunk->inbounds, &inbound->in_trunk);
    inbound_unschedule(inbound);
    PUBLISH(inbound->kept->number, 0);
    pool_give(&inbounds_of(trunk)->pool, place_of(inbound));
}

void inbounds_clear(struct trunk *trunk)
{
    while (trunk->inbounds.head)
        inbound_free(trunk->inbounds.head->data);
}

static int compare_numbers(const void *left, const void *right, void *context)
{
    const struct kept_inbound *all = context;
    uint64_t one = all[*(const uint32_t *)left].number;
    uint64_t other = all[*(const uint32_t *)right].number;
    return (one > other) - (one < other);
}

static void resume(struct trunk_worker *trunks, uint32_t place)
{
    struct kept_inbound *kept = &trunks->kept->inbounds[place];
    struct trunk *trunk = trunk_with_serial(trunks, kept->trunk);
    if (!kept->number || !trunk || kept->stream.slot > 1 || !lineup_mend(&trunks->kept->lineups[place])) {
        kept->number = 0;
        pool_give(&trunks->inbounds.pool, place);
        return;
    }
    struct inbound *inbound = enter(trunk, place);
    if (!kept->finished)
        inbound->lane = lane_take_again(trunk, kept->lane);
    /* A packet may have been stored, and the call not woken for it. */
    if (kept->starved && !kept->finished && lineup_waiting(inbound->lineup)) {
        inbound_schedule(inbound, trunks->now);
        kept->starved = false;
    }
}

void inbounds_resume(struct trunk_worker *trunks)
{
    struct inbounds *inbounds = &trunks->inbounds;
    const struct hash_key *secret = &trunks->engine->shm->peers.key;
    pool_start(&inbounds->pool, &trunks->kept->inbounds_used, INBOUNDS_MAX);
    map_start(&inbounds->latest, secret);
    map_start(&inbounds->conversations, secret);
    map_start(&inbounds->shares, secret);
    for (const GList *link = trunks->all.head; link; link = link->next)
        lanes_leave_all(link->data);

    uint32_t count = trunks->kept->inbounds_used;
    for (uint32_t i = 0; i < count; i++)
        inbounds->by_number[i] = i + 1;
    qsort_r(inbounds->by_number, count, sizeof(uint32_t), compare_numbers, trunks->kept->inbounds);
    for (uint32_t i = 0; i < count; i++)
        resume(trunks, inbounds->by_number[i]);
}
