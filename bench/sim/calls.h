/* The packets of a call, as a real repeater sends them, with valid DMR coding. */
#pragma once

#include <glib.h>

#include "wire/compose.h"

struct call_plan {
    unsigned slot; /* 1 or 2, as operators count */
    uint32_t source, destination;
    bool private;
    bool emergency;
    bool privacy;    /* with a privacy header */
    bool alias;      /* every second superframe carries a talker alias */
    bool no_opening; /* as when its headers were lost */
    bool no_terminator;
    unsigned superframes; /* of 360 ms; 1 if left out */
    unsigned blocks;      /* makes it a data call, of a header and this many */
    uint32_t sequence;    /* of its first burst; 1 if left out */
    uint64_t voice;       /* calls that differ only in this say different things */
};

/*
 * An array of struct packet. The speech is noise with valid FEC, which depends on the voice, the source and
 * the sequence.
 */
GArray *call_packets(const struct call_plan *plan);

static inline struct packet *packet_at(const GArray *packets, size_t place)
{
    return &g_array_index(packets, struct packet, place);
}
