#include "control/protocols/openbridge/memory.h"

#define TICK (10 * MS) /* so that a note's clock wraps after 46 hours */

enum {
    TICK_MASK = 0xffffff,
    NOTES_PER_RADIO = 65536, /* an hour of speech */
    NOTES_MAX = 4 << 20,
    RADIOS_MAX = 65536,
    EXPIRED_AT_ONCE = 256,
};

struct memory {
    const struct hub *hub;
    uint64_t life;
    GHashTable *talkers;
    GQueue by_age; /* the longest silent first */
    size_t notes;
};

struct memory *memory_new(const struct hub *hub, uint64_t life)
{
    struct memory *memory = g_new(struct memory, 1);
    *memory = (struct memory){hub, life, g_hash_table_new(NULL, NULL)};
    return memory;
}

static void forget_talker(struct memory *memory, struct talker *talker)
{
    memory->notes -= talker->notes->len;
    g_queue_unlink(&memory->by_age, &talker->age);
    g_hash_table_remove(memory->talkers, hub_key(memory->hub, talker->radio));
    g_array_unref(talker->notes);
    g_free(talker);
}

void memory_free(struct memory *memory)
{
    while (memory->by_age.head)
        forget_talker(memory, memory->by_age.head->data);
    g_hash_table_unref(memory->talkers);
    g_free(memory);
}

static const struct note *note_at(const struct talker *talker, guint place)
{
    return &g_array_index(talker->notes, struct note, place);
}

static uint64_t age_of(const struct memory *memory, const struct note *note)
{
    return ((hub_now(memory->hub) / TICK - note->tick) & TICK_MASK) * TICK;
}

/* The rest move to a new array, since a GArray never gives memory back. */
static void forget_notes(struct memory *memory, struct talker *talker, guint count)
{
    guint kept = talker->notes->len - count;
    GArray *rest = g_array_sized_new(false, false, sizeof(struct note), kept);
    g_array_append_vals(rest, note_at(talker, count), kept);
    g_array_unref(talker->notes);
    talker->notes = rest;
    memory->notes -= count;
}

static void move_to_back(struct memory *memory, struct talker *talker)
{
    g_queue_unlink(&memory->by_age, &talker->age);
    g_queue_push_tail_link(&memory->by_age, &talker->age);
}

/* The radio that has been silent longest gives way. If even that one is talking, it keeps its later half. */
static void make_room(struct memory *memory)
{
    struct talker *oldest = memory->by_age.head->data;
    if (memory->by_age.length > RADIOS_MAX || elapsed(hub_now(memory->hub), oldest->last) > LOOP_WINDOW) {
        forget_talker(memory, oldest);
        return;
    }
    forget_notes(memory, oldest, oldest->notes->len / 2);
    move_to_back(memory, oldest);
}

struct talker *memory_find(const struct memory *memory, uint32_t radio)
{
    return g_hash_table_lookup(memory->talkers, hub_key(memory->hub, radio));
}

struct talker *memory_add(struct memory *memory, uint32_t radio, struct note note)
{
    if (memory->notes >= NOTES_MAX || memory->by_age.length > RADIOS_MAX)
        make_room(memory);
    struct talker *talker = memory_find(memory, radio);
    if (!talker) {
        talker = g_new(struct talker, 1);
        *talker = (struct talker){g_array_new(false, false, sizeof(struct note)), radio, .age.data = talker};
        g_hash_table_insert(memory->talkers, hub_key(memory->hub, radio), talker);
        g_queue_push_tail_link(&memory->by_age, &talker->age);
    }
    /* Old notes go an eighth at a time, so that the rest are seldom moved. */
    guint eighth = talker->notes->len / 8;
    if (talker->notes->len >= NOTES_PER_RADIO ||
        (talker->notes->len && age_of(memory, note_at(talker, eighth)) > memory->life))
        forget_notes(memory, talker, eighth + 1);

    note.tick = hub_now(memory->hub) / TICK & TICK_MASK;
    g_array_append_val(talker->notes, note);
    memory->notes++;
    talker->last = hub_now(memory->hub);
    if (!(note.flags & NOTE_DROPPED))
        talker->carried = talker->last;
    move_to_back(memory, talker);
    return talker;
}

void memory_expire(struct memory *memory)
{
    for (unsigned i = 0; i < EXPIRED_AT_ONCE && memory->by_age.head; i++) {
        struct talker *oldest = memory->by_age.head->data;
        if (elapsed(hub_now(memory->hub), oldest->last) <= memory->life)
            return;
        forget_talker(memory, oldest);
    }
}

enum recall memory_recall(const struct memory *memory, uint32_t radio, struct note packet)
{
    const struct talker *talker = memory_find(memory, radio);
    enum recall recall = RECALL_NOTHING;
    for (guint i = talker ? talker->notes->len : 0; i-- > 0;) {
        const struct note *note = note_at(talker, i);
        if (note->stream != packet.stream)
            continue;
        if (age_of(memory, note) > memory->life)
            break;
        if (note->print == packet.print && note->said == packet.said)
            return RECALL_PACKET;
        recall = RECALL_STREAM;
    }
    return recall;
}

static bool matches(const struct note *note, const struct search *search)
{
    return (note->flags & (search->with | search->without)) == search->with &&
           (!search->said || note->said == search->said) &&
           (!search->stream || note->stream == *search->stream);
}

bool memory_holds(const struct memory *memory, const struct search *search)
{
    const struct talker *talker = memory_find(memory, search->radio);
    if (!talker || talker->carried < search->since)
        return false;
    uint64_t window = elapsed(hub_now(memory->hub), search->since);
    /* Going back in time: whether a voice call, and a data call, that reaches into the window has yet to
     * begin. */
    bool inside[2] = {false, false};
    for (guint i = talker->notes->len; i-- > 0;) {
        const struct note *note = note_at(talker, i);
        bool recent = age_of(memory, note) <= window;
        bool data = note->flags & NOTE_DATA;
        if (!recent && !inside[0] && !inside[1])
            return false;
        if (note->flags & NOTE_DROPPED || (!recent && !inside[data]))
            continue;
        if (matches(note, search))
            return true;
        inside[data] = !(note->flags & NOTE_FIRST);
    }
    return false;
}
