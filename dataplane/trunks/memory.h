/* What each radio has said by one way: through one trunk, or out to any. */
#pragma once

#include <glib.h>

#include "base/clock.h"
#include "dataplane/trunks/map.h"

#define LOOP_WINDOW (5 * SECOND)

enum {
    NOTE_FIRST = 1, /* of its call */
    NOTE_DATA = 2,
    NOTE_EMERGENCY = 4,
    NOTE_RELAYED = 8,  /* it was sent, and had come by a trunk */
    NOTE_DROPPED = 16, /* it was not played, and is kept only to know a replay of it */
};

/* One packet. */
struct note {
    uint32_t stream, print;
    uint32_t said;
    uint32_t flags : 8;
    uint32_t tick : 24; /* when, in steps that memory.c sets */
};

/* Calls in a row that went from trunk to trunk with no proof that they were new. */
struct laps {
    unsigned count;
    uint64_t last;
};

enum { NOTES_PER_PAGE = 32, NOTE_PAGES = POOL_MAX };

/* Notes stand in pages in shared memory. Each page is of one radio, in one memory. */
struct kept_notes {
    uint32_t used;
    uint64_t last_number;
    struct page_head {
        uint64_t number; /* Pages are numbered as they are begun. A free one has 0. */
        uint32_t memory, radio;
        uint32_t earlier; /* The radio's page before this one, or 0. */
        uint32_t count;
    } heads[NOTE_PAGES + 1];
    struct note pages[NOTE_PAGES + 1][NOTES_PER_PAGE];
};

struct talker {
    uint32_t radio;
    uint32_t oldest, newest, pages;
    uint64_t last;    /* when a note was last added */
    uint64_t carried; /* when a note was last added, not counting packets that were dropped */
    GList age;
    struct laps laps[2]; /* of what is sent: other calls, and emergencies */
};

/* What all the memories share. A new dataplane works it out from the pages. */
struct notebook {
    struct kept_notes *kept;
    const uint64_t *now;
    GQueue memories;
    struct pool page_pool, talker_pool;
    struct map by_radio;
    uint32_t talkers_used;
    uint32_t later[NOTE_PAGES + 1]; /* The radio's page after each page, or 0. */
    struct talker talkers[NOTE_PAGES + 1];
};

struct memory {
    struct notebook *book;
    uint32_t name;
    uint64_t life;
    uint32_t pages;
    GQueue by_age; /* The talker that has been silent longest is first. */
    GList in_book;
};

void notebook_start(struct notebook *book, struct kept_notes *kept, const uint64_t *now,
                    const struct hash_key *secret);

/* Gives the last dataplane's pages to the memories that are open. `find` returns NULL for any other name. */
void notebook_resume(struct notebook *book, struct memory *(*find)(void *context, uint32_t name),
                     void *context);

/* A note is kept for at least `life`, while there is room. No other memory may ever have had the name. */
void memory_open(struct memory *memory, struct notebook *book, uint32_t name, uint64_t life);
void memory_close(struct memory *memory);

/* The talker that each returns may be gone after the next memory_add() or memory_expire(). */
struct talker *memory_add(struct memory *memory, uint32_t radio, struct note note);
struct talker *memory_find(const struct memory *memory, uint32_t radio);

/* Forgets a few of the radios that have long been silent. */
void memory_expire(struct memory *memory);

enum recall { RECALL_NOTHING, RECALL_STREAM, RECALL_PACKET };

/* Whether the radio has sent this very packet before, or at least used its stream ID. */
enum recall memory_recall(const struct memory *memory, uint32_t radio, struct note packet);

/* A search among the notes of the calls that were still going on at `since`, or began later. */
struct search {
    uint32_t radio;
    uint64_t since;
    unsigned with, without; /* flags */
    uint32_t said;          /* 0 for any */
    const uint32_t *stream; /* NULL for any */
};

bool memory_holds(const struct memory *memory, const struct search *search);
