/* What each radio has said by one way: through one trunk, or out to any. */
#pragma once

#include "control/core/hub.h"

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

struct talker {
    GArray *notes; /* the oldest first */
    uint32_t radio;
    uint64_t last;    /* when a note was last added */
    uint64_t carried; /* when a note was last added, not counting packets that were dropped */
    GList age;
    struct laps laps[2]; /* of what is sent: other calls, and emergencies */
};

/* A note is kept for at least `life`, while there is room. */
struct memory *memory_new(const struct hub *hub, uint64_t life);
void memory_free(struct memory *memory);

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
