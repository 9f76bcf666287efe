/*
 * The routing rules, as functions of the shared tables. Workers act on their answers and `mschub explain`
 * prints them, so the two cannot disagree.
 */
#pragma once

#include "shm/layout.h"

/* How long after a call's end a site that was sent it may still return it. */
#define ECHO_WINDOW (5 * SECOND)

/* Where a call from this slot goes. A `target` other than 0 is the handle of the only slot that is to hear
 * it. */
struct route decide_route(const struct shm *shm, const struct tables *tables, uint32_t source,
                          const struct lc *lc, bool data, uint32_t target);

/* The same for a call that is under way. A private call keeps its listeners, unless they are now forbidden
 * it. */
struct route decide_route_again(const struct shm *shm, const struct tables *tables, const union call *call);

/* The same number for a call and for the reply to it. */
uint32_t decide_conversation(const struct route *route, const struct lc *lc);

/* The slot by which the radios that call from this one are reached. */
static inline uint32_t decide_home(const struct shm *shm, uint32_t slot)
{
    uint32_t home = ACQUIRE(shm->endpoints[slot_endpoint(slot)].home);
    return home ? slot_id(home % ENDPOINT_INDEXES, slot_number(slot)) : slot;
}

/* Where a radio was last heard, if that repeater is still there. */
bool decide_whereabouts(const struct shm *shm, uint32_t radio, struct whereabouts *where);

bool decide_is_current(const struct shm *shm, const struct whereabouts *where);

/* The first three say why the call does not get the slot. */
enum claim {
    CLAIM_BUSY = BLOCK_BUSY,
    CLAIM_SENDING = BLOCK_SENDING,
    CLAIM_HANG_TIME = BLOCK_HANG_TIME,
    CLAIM_IDLE = BLOCK_COUNT, /* free, and in need of a wake-up */
    CLAIM_FREE,
    CLAIM_PREEMPT,
};

/* Whether a call may take a slot from its `owner`, which is not that call. */
enum claim decide_claim(const struct shm *shm, const struct tables *tables, uint32_t slot, uint64_t owner,
                        const union call *call, uint64_t now);

/* The same, by the slot's present owner and the live tables. */
static inline enum claim decide_claim_now(const struct shm *shm, uint32_t slot, const union call *call,
                                          uint64_t now)
{
    return decide_claim(shm, shm_tables(shm), slot, ACQUIRE(shm->out[slot].owner), call, now);
}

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

/* How a slot subscribes to a call. */
struct subscription {
    enum list_kind kind;  /* LIST_KIND_COUNT for a route with one listener */
    uint32_t destination; /* that it hears */
};

bool decide_subscription(const struct tables *tables, const union call *call, uint32_t slot,
                         struct subscription *subscription);
