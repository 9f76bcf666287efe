/*
 * What the trunks keep in shared memory, so that a new dataplane carries on with their calls. A record is
 * written before the word that says it is in use. All that leads to the records is private, and is rebuilt.
 */
#pragma once

#include "dataplane/trunks/lineup.h"
#include "dataplane/trunks/memory.h"
#include "dataplane/trunks/stream_ids.h"
#include "shm/trunks.h"

enum { INBOUNDS_MAX = 32768, OUTBOUNDS_MAX = 1 << 18 };

/* What the test for loops found out about a call. */
enum originality {
    ORIGINALITY_UNTESTED, /* there was no ground for suspicion */
    ORIGINALITY_PROVEN,   /* it has said something new */
    ORIGINALITY_UNPROVEN, /* it was suspected, and has said nothing that tells */
};

struct lane {
    uint32_t index, generation; /* of its endpoint */
    uint32_t cell;
    uint32_t sequence; /* of the last packet that it played */

    /* Of the call that it plays, or played last. */
    uint32_t radio, stream;
    enum originality originality;
    bool emergency;
};

enum inbound_state {
    INBOUND_SUSPECT,  /* it waits until it shows what it is */
    INBOUND_ADMITTED, /* it is played */
    INBOUND_COPY,     /* its packets are dropped as they come */
};

/* The grounds on which a call is suspected. */
struct grounds {
    bool elsewhere;  /* the radio has just been carried another way */
    bool old_stream; /* it has used this stream ID on this trunk before */
    bool overlap;    /* its last call on this trunk has not ended */
    bool trailing;   /* it opens with no header, just after another of its calls */
};

/* A call from a trunk. */
struct kept_inbound {
    uint64_t number;   /* Calls are numbered as they open. A free record has 0. */
    uint32_t trunk;    /* its serial */
    struct dmrd first; /* for its source and destination */
    bool data, emergency;
    uint64_t opened, last_arrived;

    enum inbound_state state;
    enum originality originality;
    struct grounds grounds;
    uint64_t since; /* calls that were over before this time cannot be its original */
    bool noted;     /* the trunk's memory has its first packet */
    bool was_copy;
    unsigned old_speech;                 /* bursts that were dropped as replays while it was a suspect */
    uint32_t first_known, first_unknown; /* marks of speech, while it plays with nothing proven */

    struct stream stream;
    uint32_t lane; /* The endpoint by which it plays, or 0. */
    uint64_t due, last_played;
    unsigned skipped; /* beats that have been left for lost packets since the last was played */
    bool starved;
    bool finished; /* it is kept only so that late packets can be told */
};

/* What a call that goes out has in common on all trunks. */
struct outgoing {
    uint64_t token; /* A free record has 0. */
    uint32_t stream;
    bool relayed;  /* it came by a trunk */
    bool lap;      /* and has not shown that it is new */
    bool withheld; /* and may be circling */
    bool urgent;   /* its laps count as an emergency's */
    bool noted;    /* the memory has its first packet */
    uint32_t noted_sequence;
    enum packet_type noted_type;
};

/* Such a call on one trunk. */
struct outbound {
    uint64_t token;     /* A free record has 0. */
    uint32_t trunk;     /* its serial */
    struct dmrd packet; /* the next, but for its type and burst */
    uint32_t slot;
    bool open; /* the far end has had its start, and no terminator */
    bool emergency;
    uint64_t last;
};

/* What a slot of a Homebrew trunk last sent to the master. */
struct master_slot {
    uint32_t trunk; /* its serial */
    struct dmrd last;
};

struct kept {
    uint64_t last_upkeep;
    uint64_t inbounds_opened;
    uint32_t inbounds_used, outgoing_used, outbounds_used;
    struct kept_inbound inbounds[INBOUNDS_MAX + 1];
    struct outgoing outgoing[OUTBOUNDS_MAX + 1];
    struct outbound outbounds[OUTBOUNDS_MAX + 1];
    struct lane lanes[ENDPOINT_INDEXES];
    struct master_slot master_slots[TRUNKS_MAX][2];
    struct stream_ids stream_ids;
    struct kept_notes notes;
    struct lineup lineups[INBOUNDS_MAX + 1];
};

_Static_assert(sizeof(struct kept) <= TRUNK_KEPT_BYTES, "raise TRUNK_KEPT_BYTES");
