/* One call from a trunk. arrivals.c gathers its packets, loops.c judges it, and playing.c plays it. */
#pragma once

#include "control/trunks/lanes.h"
#include "control/trunks/lineup.h"
#include "control/trunks/memory.h"

#define DATA_PAUSE (360 * MS) /* after which a data call is over */

enum arrival_state {
    ARRIVAL_SUSPECT,  /* it waits until it shows what it is */
    ARRIVAL_ADMITTED, /* it is played */
    ARRIVAL_COPY,     /* its packets are dropped as they come */
};

/* The grounds on which a call is suspected. */
struct grounds {
    bool elsewhere;  /* the radio has just been carried another way */
    bool old_stream; /* it has used this stream ID on this trunk before */
    bool overlap;    /* its last call on this trunk has not ended */
    bool trailing;   /* it opens with no header, just after another of its calls */
};

struct arrival {
    struct trunk *trunk;
    struct obp_packet first; /* for its source and destination */
    uint64_t number;         /* in the order of opening */
    bool data, emergency;
    struct lineup lineup;
    uint64_t opened, last_arrived;

    enum arrival_state state;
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

    struct arrival *earlier, *later; /* with the same source, destination, slot and kind */
    GList in_trunk;
    GList *in_conversation;
};

/* How long it may fall silent before it is over. */
static inline uint64_t arrival_pause(const struct arrival *arrival)
{
    return arrival->data ? DATA_PAUSE : arrival->trunk->hub->config->call_timeout;
}

/* arrivals.c */
void arrival_schedule(struct arrival *arrival, uint64_t due);
void arrival_admit(struct arrival *arrival);

/* Drops all that waits. */
void arrival_drop_waiting(struct arrival *arrival, enum trunk_drop reason);
void arrival_condemn(struct arrival *arrival);
void arrival_finish(struct arrival *arrival);
void arrival_free(struct arrival *arrival);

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
bool loops_suspect(struct arrival *arrival, const struct parcel *parcel, enum recall recall);
enum judgement loops_judge(struct arrival *arrival, uint64_t now);

/* Judges a call that is playing with nothing proven, by one more of its parcels. */
enum judgement loops_review(struct arrival *arrival, const struct parcel *parcel);

/* Whether an emergency of the call's radio was carried or announced at about the call's time. */
bool loops_emergency_is_known(const struct arrival *arrival);

/* Whether so many of the radio's calls have gone on with nothing proven that they may be circling.
 * Emergencies are counted apart, so that no other calls can spend their laps. */
bool loops_laps_are_spent(const struct trunks *trunks, uint32_t radio, bool emergency);
