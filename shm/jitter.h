/*
 * The jitter buffer of a slot whose bursts have to be put in order and paced. It is in shared memory so that
 * it outlasts the dataplane. Only the slot's owning worker uses it.
 */
#pragma once

#include "shm/limits.h"
#include "wire/dmrd.h"

enum {
    HELD_MAX = 192, /* The longest text fits, with its preambles. */
    NUMBERS_REMEMBERED = 32,
};

/*
 * The hub numbers the bursts of a slot itself, because a client's numbers are short and may be wrong. Each
 * transmission starts far above the one before.
 */
struct held_burst {
    struct dmrd dmrd;
    uint32_t number;
    uint32_t arrived; /* The low half of the clock. */
};

/* One press of the key, or one run of data. */
struct client_transmission {
    uint32_t source, destination;
    uint32_t stream; /* The stream ID of its latest burst. */
    bool private, data;
    bool has_voice; /* It has got past its headers. */
    bool ended;     /* Its terminator has come. */
};

struct jitter {
    uint32_t generation; /* The endpoint's, when the buffer was last used. */
    uint32_t count;      /* How many bursts are held. They are sorted by their numbers. */

    /* What has come. */
    struct client_transmission present, previous;
    uint64_t last_arrival, previous_last_arrival;
    uint32_t latest;         /* The highest number so far. */
    uint8_t latest_sequence; /* The client's own number for that burst. */
    uint8_t late_in_a_row;
    uint16_t reordered;                  /* How many bursts have been overtaken since one was last played. */
    uint16_t prints[NUMBERS_REMEMBERED]; /* A hash of each of the last bursts by its number, or 0 if it has
                                            not come. */

    /* What has been played. */
    uint32_t played;         /* The number of the last burst. */
    uint32_t played_arrived; /* When that burst had come. */
    uint64_t played_at;
    uint64_t beat; /* When that burst was due, or 0 if the transmission has no beat yet. */
    bool played_voice;
    uint8_t colour;
};

_Static_assert(sizeof(struct held_burst) == 64, "cache lines are counted");
