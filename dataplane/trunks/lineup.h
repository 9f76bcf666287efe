/*
 * The packets of one call from a trunk, in order. What they carry decides where each belongs, and their
 * stream IDs and sequences are hints.
 */
#pragma once

#include "wire/compose.h"
#include "wire/dmrd.h"

/* A call's parts, in the order that they come. */
enum part {
    PART_OPENING, /* a voice header, or a preamble */
    PART_HEADER,  /* a privacy header, a data header, or a CSBK that stands alone */
    PART_BODY,    /* a voice burst, or a block */
    PART_TERMINATOR,
};

/* A packet, and what has been read from it. */
struct parcel {
    uint64_t arrived;
    uint32_t stream, print, said;
    enum packet_type type;
    enum part part;
    uint8_t sequence;
    uint8_t follow; /* how many packets a preamble or a data header announces */
    bool data : 1;
    bool speech : 1; /* a voice burst that is not silence */
    bool emergency : 1;
    bool seen : 1;  /* the very same bytes have come before */
    bool twin : 1;  /* they came in this call, and it is a repeat unless the sequence never changes */
    bool known : 1; /* what it says has come or gone another way */
    bool played : 1;
    uint8_t burst[BURST_LENGTH];
};

struct parcel parcel_read(const struct dmrd *packet, uint32_t print, uint64_t now);

/* How far the sequence has moved from one parcel to another. */
static inline int parcel_step(const struct parcel *from, const struct parcel *to)
{
    return (int8_t)(to->sequence - from->sequence);
}

enum {
    WAITING_PARCELS_MAX = 512,
    PLAYED_PARCELS = 64, /* At least so many are kept, to know late and repeated ones by. */
    LINEUP_CELLS = WAITING_PARCELS_MAX + 2 * PLAYED_PARCELS,
};

/* A parcel stays in its cell and only the order changes, so a crash leaves no half of a parcel. */
struct lineup {
    unsigned length; /* of `order` */
    unsigned played; /* So many come first in it, and those that wait follow. */
    bool counting;   /* the sequence has been seen to change */
    bool headed;     /* it has a voice header or a data header, or is a CSBK */
    bool complete;   /* it has its terminator, or all its blocks */
    bool broken_off; /* it takes nothing more at its end */
    unsigned bodies, promised;
    uint64_t taken[LINEUP_CELLS / 64]; /* A bit for each cell. */
    uint16_t order[LINEUP_CELLS];
    struct parcel cells[LINEUP_CELLS];
};

static inline const struct parcel *lineup_parcel(const struct lineup *lineup, unsigned place)
{
    return &lineup->cells[lineup->order[place]];
}

static inline struct parcel *lineup_parcel_to_mark(struct lineup *lineup, unsigned place)
{
    return &lineup->cells[lineup->order[place]];
}

static inline unsigned lineup_waiting(const struct lineup *lineup)
{
    return lineup->length - lineup->played;
}

enum fit_kind { FIT_NONE, FIT_PLACE, FIT_TWIN, FIT_REPEAT };

/* A fit with no more doubt than this is in the call's own stream, and near a neighbour in sequence. */
enum { DOUBT_CLOSE = 8 };

struct fit {
    enum fit_kind kind;
    unsigned place;
    unsigned doubt; /* 0 for the very packet that was expected */
};

/* Whether it has a parcel with the very same bytes. */
bool lineup_has(const struct lineup *lineup, const struct parcel *parcel);

/* Where a parcel would belong. A place before `played` is too late. */
struct fit lineup_fit(const struct lineup *lineup, const struct parcel *parcel);

/* Returns how many waiting twins the parcel has shown to be repeats. Those are taken out. */
unsigned lineup_insert(struct lineup *lineup, unsigned place, const struct parcel *parcel);

/* Counts the first waiting parcel as played. */
void lineup_advance(struct lineup *lineup);

void lineup_remove(struct lineup *lineup, unsigned place, unsigned count);
void lineup_clear(struct lineup *lineup);

/* Completes the change in which the last dataplane may have died. False if the lineup makes no sense. */
bool lineup_mend(struct lineup *lineup);
