/*
 * What the dataplane keeps for each slot of a Motorola repeater. It is in shared memory so that it outlasts
 * the dataplane.
 */
#pragma once

#include "shm/limits.h"
#include "wire/ipsc/follow.h"

/* The call that the slot is sending. Only its owning worker uses this. */
struct ipsc_in {
    uint32_t generation; /* The endpoint's, when this was last used. */
    struct ipsc_follower follower;
};

enum { PLAYOUT_MAX = 192 };

/* A burst that waits for its beat. */
struct playout_burst {
    struct ipsc_content content;
    uint32_t call;    /* A number that is the same for all the bursts of a call, and never 0. */
    uint32_t number;  /* The sender's number for the burst, or 0. */
    uint32_t arrived; /* The low half of the clock. */
    uint16_t blocks;  /* For a data header or a CSBK, how many blocks follow. Otherwise BLOCKS_NOT_SAID. */
};

enum { BLOCKS_NOT_SAID = UINT16_MAX };

/* Where the slot's stream has got to. It is one word, so that a crash cannot put its parts out of step. */
union playout_position {
    struct {
        uint32_t time;      /* The RTP time of the last packet. */
        uint16_t sequence;  /* Its RTP sequence number. */
        uint8_t counter;    /* It counts calls. */
        uint8_t next_voice; /* The type of the voice burst that is due next, or 0 before the call's first. */
    };
    uint64_t word;
};

enum playout_ending {
    ENDING_NONE,
    ENDING_LEAVING, /* A terminator is on its way to the driver. */
    ENDING_OWED,    /* The dataplane died then, so the terminator is to be sent again. */
};

/* What the slot is being sent. The endpoint's index says which worker alone uses this. */
struct playout {
    uint32_t generation;
    uint32_t count;  /* How many bursts wait. */
    uint64_t beat;   /* When the last packet was due. */
    uint32_t call;   /* The call that has begun and has had no last packet, or 0. */
    uint32_t number; /* The sender's number for the last burst that was played. */
    struct lc lc;
    uint8_t colour;
    uint8_t silences; /* How many beats in a row had no burst waiting. */
    uint8_t filled;   /* How many beats have had silence since the last burst that was played. */
    uint8_t ending;   /* An enum playout_ending. */
    uint8_t gap;      /* While bursts are moved, the place that holds none, plus one. Otherwise 0. */
    bool data;
    uint16_t blocks_left;
    union playout_position position;
};
