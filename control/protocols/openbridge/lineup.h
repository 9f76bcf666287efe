/* The packets of one call from a trunk, in order. What they carry decides where each belongs, and their
 * stream IDs and sequences are hints. */
#pragma once

#include <glib.h>

#include "wire/compose.h"
#include "wire/openbridge/packet.h"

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
    uint8_t burst[BURST_LENGTH];
};

struct parcel parcel_read(const struct obp_packet *packet, uint32_t print, uint64_t now);

/* How far the sequence has moved from one parcel to another. */
static inline int parcel_step(const struct parcel *from, const struct parcel *to)
{
    return (int8_t)(to->sequence - from->sequence);
}

struct lineup {
    GArray *parcels; /* the last that were played, and then those that wait */
    guint played;    /* of `parcels` */
    bool counting;   /* the sequence has been seen to change */
    bool headed;     /* it has a voice header or a data header, or is a CSBK */
    bool complete;   /* it has its terminator, or all its blocks */
    bool broken_off; /* it takes nothing more at its end */
    unsigned bodies, promised;
};

static inline struct parcel *lineup_parcel(const struct lineup *lineup, guint place)
{
    return &g_array_index(lineup->parcels, struct parcel, place);
}

static inline guint lineup_waiting(const struct lineup *lineup)
{
    return lineup->parcels->len - lineup->played;
}

enum fit_kind { FIT_NONE, FIT_PLACE, FIT_TWIN, FIT_REPEAT };

/* A fit with no more doubt than this is in the call's own stream, and near a neighbour in sequence. */
enum { DOUBT_CLOSE = 8 };

struct fit {
    enum fit_kind kind;
    guint place;
    unsigned doubt; /* 0 for the very packet that was expected */
};

/* Whether it has a parcel with the very same bytes. */
bool lineup_has(const struct lineup *lineup, const struct parcel *parcel);

/* Where a parcel would belong. A place before `played` is too late. */
struct fit lineup_fit(const struct lineup *lineup, const struct parcel *parcel);

/* Returns how many waiting twins the parcel has shown to be repeats. Those are taken out. */
unsigned lineup_insert(struct lineup *lineup, guint place, const struct parcel *parcel);

/* Counts the first waiting parcel as played. */
void lineup_advance(struct lineup *lineup);
