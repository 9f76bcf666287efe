/*
 * The routing rules, as functions of the shared tables. Workers act on their answers and `mschub explain`
 * prints them, so the two cannot disagree.
 */
#pragma once

#include "shm/layout.h"

/* How long after a call's end a site that was sent it may still return it. */
#define ECHO_WINDOW (5 * SECOND)

/*
 * Says where a call from the slot `source` goes. If `only_listener` is not 0, it is the handle of the one
 * slot that is to hear the call.
 */
struct route decide_route(const struct shm *shm, const struct tables *tables, uint32_t source,
                          const struct lc *lc, bool data, uint32_t only_listener);

/* Routes a call that is under way. A private call keeps its listeners, unless their site now forbids it. */
struct route decide_route_again(const struct shm *shm, const struct tables *tables, const union call *call);

/* Returns a number that is the same for a call and for the reply to it. */
uint32_t decide_conversation(const struct route *route, const struct lc *lc);

/* The slot by which the radios that call from this one are reached. */
static inline uint32_t decide_home(const struct shm *shm, uint32_t slot)
{
    uint32_t home = ACQUIRE(shm->endpoints[slot_endpoint(slot)].home);
    if (!home)
        return slot;
    return slot_id(home % ENDPOINT_INDEXES, slot_number(slot));
}

/* Finds where a radio was last heard. Returns false if it is unknown, or that endpoint has gone. */
bool decide_whereabouts(const struct shm *shm, uint32_t radio, struct whereabouts *where);

/* Whether the endpoint at which the radio was heard is still there. */
bool decide_is_current(const struct shm *shm, const struct whereabouts *where);

/* The first three say why the call does not get the slot. */
enum claim {
    CLAIM_BUSY = BLOCK_BUSY,
    CLAIM_SENDING = BLOCK_SENDING,
    CLAIM_HANG_TIME = BLOCK_HANG_TIME,
    CLAIM_IDLE = BLOCK_COUNT, /* The slot is free, and needs a wake-up. */
    CLAIM_FREE,               /* The slot is free, and awake. */
    CLAIM_PREEMPT,            /* The call takes the slot from one of lower rank. */
};

/* Whether a call may take a slot from its `owner`, which is not that call. */
enum claim decide_claim(const struct shm *shm, const struct tables *tables, uint32_t slot, uint64_t owner,
                        const union call *call, uint64_t now);

/* Does decide_claim() with the slot's present owner and the live tables. */
static inline enum claim decide_claim_now(const struct shm *shm, uint32_t slot, const union call *call,
                                          uint64_t now)
{
    return decide_claim(shm, shm_tables(shm), slot, ACQUIRE(shm->out[slot].owner), call, now);
}

/* Whether an owner word is the token of a call that has not been released. */
static inline bool owner_is_live(const struct shm *shm, uint64_t owner)
{
    return owner & OWNER_HELD &&
           (int32_t)(token_serial(owner) - ACQUIRE(shm->in[token_source(owner)].released)) > 0;
}

/* The call that a token stands for. False if it is over. */
static inline bool owner_call(const struct shm *shm, uint64_t owner, union call *call)
{
    return owner & OWNER_HELD && call_load(&shm->in[token_source(owner)].call, call) &&
           token_same_call(owner, call->token);
}

/* The LC of a copy's call. The packet's own fields can have the kind of call and the source ID wrong. */
struct lc copy_read_lc(const struct shm *shm, const struct slot_message *copy);

/* How a slot subscribes to a call. */
struct subscription {
    enum list_kind kind;  /* The list that has the slot, or LIST_KIND_COUNT for a route with one listener. */
    uint32_t destination; /* The destination as the slot hears it, after any map. */
};

/* Whether the slot is among the call's listeners. If so, `subscription` says how. */
bool decide_subscription(const struct tables *tables, const union call *call, uint32_t slot,
                         struct subscription *subscription);
