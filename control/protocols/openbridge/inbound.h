/* One call from a trunk. receive.c gathers its packets, loops.c judges it, and playing.c plays it. */
#pragma once

#include "control/protocols/openbridge/lanes.h"
#include "control/protocols/openbridge/lineup.h"
#include "control/protocols/openbridge/memory.h"

#define DATA_PAUSE (360 * MS) /* after which a data call is over */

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

struct inbound {
    struct trunk *trunk;
    struct obp_packet first; /* for its source and destination */
    uint64_t number;         /* in the order of opening */
    bool data, emergency;
    struct lineup lineup;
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
    struct lane *lane; /* NULL while it is not playing */
    uint64_t due, last_played;
    GSequenceIter *turn;
    unsigned skipped; /* beats that have been left for lost packets since the last was played */
    bool starved;
    bool finished; /* it is kept only so that late packets can be told */

    struct inbound *earlier, *later; /* with the same source, destination, slot and kind */
    GList in_trunk;
    GList *in_conversation;
};

/* How long it may fall silent before it is over. */
static inline uint64_t inbound_pause(const struct inbound *inbound)
{
    return inbound->data ? DATA_PAUSE : hub_config(inbound->trunk->hub)->call_timeout;
}

/* receive.c */
void inbound_schedule(struct inbound *inbound, uint64_t due);
void inbound_admit(struct inbound *inbound);

/* Drops all that waits. */
void inbound_drop_waiting(struct inbound *inbound, enum trunk_drop reason);
void inbound_condemn(struct inbound *inbound);
void inbound_finish(struct inbound *inbound);
void inbound_free(struct inbound *inbound);

/* loops.c */
enum judgement {
    JUDGED_NOT_YET,
    JUDGED_NEW,
    JUDGED_UNPROVEN,
    JUDGED_COPY,
    JUDGED_REPLAY,
    JUDGED_LATE,
};

/* Finds the grounds against a call that opens with this parcel. Returns whether there are any. */
bool loops_suspect(struct inbound *inbound, const struct parcel *parcel, enum recall recall);
enum judgement loops_judge(struct inbound *inbound, uint64_t now);

/* Judges a call that is playing with nothing proven, by one more of its parcels. */
enum judgement loops_review(struct inbound *inbound, const struct parcel *parcel);

/* Whether an emergency of the call's radio was carried or announced at about the call's time. */
bool loops_emergency_is_known(const struct inbound *inbound);

/* Whether so many of the radio's calls have gone on with nothing proven that they may be circling.
 * Emergencies are counted apart, so that no other calls can spend their laps. */
bool loops_laps_are_spent(const struct trunks *trunks, uint32_t radio, bool emergency);
