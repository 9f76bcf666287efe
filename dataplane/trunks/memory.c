#include "dataplane/trunks/memory.h"

#define TICK (10 * MS) /* so that a note's clock wraps after 46 hours */

enum {
    TICK_MASK = 0xffffff,
    PAGES_PER_RADIO = 65536 / NOTES_PER_PAGE, /* an hour of speech */
    PAGES_PER_MEMORY = (4 << 20) / NOTES_PER_PAGE,
    RADIOS_MAX = 65536,
    EXPIRED_AT_ONCE = 256,
};

void notebook_start(struct notebook *book, struct kept_notes *kept, const uint64_t *now,
                    const struct hash_key *secret)
{
    book->kept = kept;
    book->now = now;
    pool_start(&book->page_pool, &kept->used, NOTE_PAGES);
    pool_start(&book->talker_pool, &book->talkers_used, NOTE_PAGES);
    map_start(&book->by_radio, secret);
}

void memory_open(struct memory *memory, struct notebook *book, uint32_t name, uint64_t life)
{
    *memory = (struct memory){.book = book, .name = name, .life = life, .in_book.data = memory};
    g_queue_push_tail_link(&book->memories, &memory->in_book);
}

static struct page_head *head_of(const struct memory *memory, uint32_t page)
{
    return &memory->book->kept->heads[page];
}

static uint64_t age_of(const struct memory *memory, const struct note *note)
{
    return ((*memory->book->now / TICK - note->tick) & TICK_MASK) * TICK;
}

static uint64_t age_of_page(const struct memory *memory, uint32_t page)
{
    return age_of(memory, &memory->book->kept->pages[page][head_of(memory, page)->count - 1]);
}

static void forget_oldest_page(struct memory *memory, struct talker *talker)
{
    uint32_t page = talker->oldest;
    talker->oldest = memory->book->later[page];
    PUBLISH(head_of(memory, page)->number, 0);
    if (talker->oldest)
        PUBLISH(head_of(memory, talker->oldest)->earlier, 0);
    pool_give(&memory->book->page_pool, page);
    talker->pages--;
    memory->pages--;
}

static void forget_talker(struct memory *memory, struct talker *talker)
{
    struct notebook *book = memory->book;
    while (talker->pages)
        forget_oldest_page(memory, talker);
    g_queue_unlink(&memory->by_age, &talker->age);
    map_set(&book->by_radio, (struct map_key){memory->name, talker->radio}, 0);
    pool_give(&book->talker_pool, (uint32_t)(talker - book->talkers));
}

void memory_close(struct memory *memory)
{
    while (memory->by_age.head)
        forget_talker(memory, memory->by_age.head->data);
    g_queue_unlink(&memory->book->memories, &memory->in_book);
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
    if (memory->by_age.length > RADIOS_MAX || oldest->pages == 1 ||
        elapsed(*memory->book->now, oldest->last) > LOOP_WINDOW) {
        forget_talker(memory, oldest);
        return;
    }
    for (uint32_t count = oldest->pages / 2; count; count--)
        forget_oldest_page(memory, oldest);
    move_to_back(memory, oldest);
}

static struct memory *largest_beside(struct memory *memory)
{
    for (const GList *link = memory->book->memories.head; link; link = link->next) {
        struct memory *other = link->data;
        if (other->pages > memory->pages)
            memory = other;
    }
    return memory;
}

/* Returns the place of the radio's talker in the book, or 0 if it has none. */
static uint32_t place_of(const struct memory *memory, uint32_t radio)
{
    return map_get(&memory->book->by_radio, (struct map_key){memory->name, radio});
}

struct talker *memory_find(const struct memory *memory, uint32_t radio)
{
    uint32_t place = place_of(memory, radio);
    if (!place)
        return NULL;
    return &memory->book->talkers[place];
}

/* There are as many talkers as pages, so one is free whenever a page is. */
static struct talker *find_or_add(struct memory *memory, uint32_t radio)
{
    struct notebook *book = memory->book;
    uint32_t place = place_of(memory, radio);
    if (place)
        return &book->talkers[place];
    place = pool_take(&book->talker_pool);
    struct talker *talker = &book->talkers[place];
    *talker = (struct talker){.radio = radio, .age.data = talker};
    map_set(&book->by_radio, (struct map_key){memory->name, radio}, place);
    g_queue_push_tail_link(&memory->by_age, &talker->age);
    return talker;
}

static void begin_page(struct memory *memory, struct talker *talker, struct note first)
{
    struct notebook *book = memory->book;
    uint32_t page = pool_take(&book->page_pool);
    book->kept->pages[page][0] = first;
    *head_of(memory, page) = (struct page_head){0, memory->name, talker->radio, talker->newest, 1};
    PUBLISH(head_of(memory, page)->number, ++book->kept->last_number);
    book->later[page] = 0;
    if (talker->newest)
        book->later[talker->newest] = page;
    else
        talker->oldest = page;
    talker->newest = page;
    talker->pages++;
    memory->pages++;
}

struct talker *memory_add(struct memory *memory, uint32_t radio, struct note note)
{
    struct notebook *book = memory->book;
    if (memory->pages >= PAGES_PER_MEMORY || memory->by_age.length > RADIOS_MAX)
        make_room(memory);
    else if (!pool_room(&book->page_pool))
        make_room(largest_beside(memory));
    struct talker *talker = find_or_add(memory, radio);

    note.tick = *book->now / TICK & TICK_MASK;
    struct page_head *head = head_of(memory, talker->newest);
    if (talker->newest && head->count < NOTES_PER_PAGE) {
        book->kept->pages[talker->newest][head->count] = note;
        PUBLISH(head->count, head->count + 1);
    } else {
        begin_page(memory, talker, note);
    }
    while (talker->pages > PAGES_PER_RADIO || age_of_page(memory, talker->oldest) > memory->life)
        forget_oldest_page(memory, talker);

    talker->last = *book->now;
    if (!(note.flags & NOTE_DROPPED))
        talker->carried = talker->last;
    move_to_back(memory, talker);
    return talker;
}

void memory_expire(struct memory *memory)
{
    for (unsigned i = 0; i < EXPIRED_AT_ONCE && memory->by_age.head; i++) {
        struct talker *oldest = memory->by_age.head->data;
        if (elapsed(*memory->book->now, oldest->last) <= memory->life)
            return;
        forget_talker(memory, oldest);
    }
}

static bool is_sound(const struct page_head *head)
{
    return head->number && head->count && head->count <= NOTES_PER_PAGE;
}

/* Follows a talker's pages back from the newest. Until then each page has itself as its `later`. */
static void gather_pages(struct memory *memory, struct talker *talker)
{
    struct notebook *book = memory->book;
    uint32_t page = talker->newest;
    for (bool goes_on = true; goes_on;) {
        struct page_head *head = head_of(memory, page);
        book->later[page] = talker->oldest;
        talker->oldest = page;
        talker->pages++;
        page = head->earlier % (NOTE_PAGES + 1);
        const struct page_head *earlier = head_of(memory, page);
        goes_on = page && book->later[page] == page && is_sound(earlier) && earlier->memory == head->memory &&
                  earlier->radio == head->radio;
        if (!goes_on && head->earlier)
            head->earlier = 0;
    }
    memory->pages += talker->pages;
    talker->last = talker->carried = elapsed(*book->now + TICK, age_of_page(memory, talker->newest));
}

void notebook_resume(struct notebook *book, struct memory *(*find)(void *context, uint32_t name),
                     void *context)
{
    struct page_head *heads = book->kept->heads;
    for (uint32_t page = 1; page <= book->kept->used; page++) {
        book->later[page] = page;
        struct memory *memory = NULL;
        if (is_sound(&heads[page]))
            memory = find(context, heads[page].memory);
        if (!memory)
            continue;
        struct talker *talker = find_or_add(memory, heads[page].radio);
        if (!talker->newest || heads[page].number > heads[talker->newest].number)
            talker->newest = page;
    }
    for (const GList *link = book->memories.head; link; link = link->next) {
        struct memory *memory = link->data;
        for (const GList *talker = memory->by_age.head; talker; talker = talker->next)
            gather_pages(memory, talker->data);
    }
    for (uint32_t page = book->kept->used; page; page--) {
        if (book->later[page] != page)
            continue;
        heads[page].number = 0;
        pool_give(&book->page_pool, page);
    }
}

/* A walk over a talker's notes, from the newest to the oldest. */
struct walk {
    const struct kept_notes *kept;
    uint32_t page, left;
};

static struct walk walk_back(const struct memory *memory, const struct talker *talker)
{
    return (struct walk){memory->book->kept, talker->newest, head_of(memory, talker->newest)->count};
}

static const struct note *next_note(struct walk *walk)
{
    if (!walk->left) {
        walk->page = walk->kept->heads[walk->page].earlier;
        if (!walk->page)
            return NULL;
        walk->left = walk->kept->heads[walk->page].count;
    }
    return &walk->kept->pages[walk->page][--walk->left];
}

enum recall memory_recall(const struct memory *memory, uint32_t radio, struct note packet)
{
    const struct talker *talker = memory_find(memory, radio);
    enum recall recall = RECALL_NOTHING;
    if (!talker)
        return recall;
    struct walk walk = walk_back(memory, talker);
    for (const struct note *note; (note = next_note(&walk));) {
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
    uint64_t window = elapsed(*memory->book->now, search->since);
    /*
     * Going back in time: whether a voice call, and a data call, that reaches into the window has yet to
     * begin.
     */
    bool inside[2] = {false, false};
    struct walk walk = walk_back(memory, talker);
    for (const struct note *note; (note = next_note(&walk));) {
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
