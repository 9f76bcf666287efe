/*
 * One call from a trunk. inbound.c keeps it, receive.c gathers its packets, loops.c judges it, and playing.c
 * plays it.
 */
#pragma once

#include "dataplane/trunks/lanes.h"

#define DATA_PAUSE (360 * MS) /* after which a data call is over */

/* How long it may fall silent before it is over. */
static inline uint64_t inbound_pause(const struct inbound *inbound)
{
    if (inbound->kept->data)
        return DATA_PAUSE;
    return inbound->trunk->trunks->engine->tables->rules.call_timeout;
}

/* inbound.c: opens a call with its first packet. It returns NULL if there is no room. */
struct inbound *inbound_open(struct trunk *trunk, const struct dmrd *packet, const struct parcel *parcel);

/* The last call that this packet could belong to, or NULL. */
struct inbound *inbound_latest(struct trunk *trunk, const struct dmrd *packet, bool data);

/* The last unfinished call to a talkgroup or a radio, or NULL. */
struct inbound *inbound_last_to(const struct trunk *trunk, uint32_t destination);

void inbound_leave_lane(struct inbound *inbound);
void inbound_finish(struct inbound *inbound);
void inbound_free(struct inbound *inbound);

/* schedule.c: of two calls that are due together, the one that opened first has its turn first. */
void inbound_schedule(struct inbound *inbound, uint64_t due);
void inbound_unschedule(struct inbound *inbound);

/* There must be one. */
struct inbound *inbound_next_due(const struct trunk_worker *trunks);

/* receive.c */
void inbound_admit(struct inbound *inbound);

/* Drops all that waits. */
void inbound_drop_waiting(struct inbound *inbound, enum trunk_drop reason);
void inbound_condemn(struct inbound *inbound);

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

/*
 * Whether so many of the radio's calls have gone on with nothing proven that they may be circling.
 * Emergencies are counted apart, so that no other calls can spend their laps.
 */
bool loops_laps_are_spent(const struct trunk_worker *trunks, uint32_t radio, bool emergency);
