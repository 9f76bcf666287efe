/* A call: who calls whom, where it goes or why it does not, and how it ended. */
#pragma once

#include "shm/owner.h"
#include "wire/service.h"

/* Identifier, name in statistics, meaning. */
#define REFUSALS(X)                                                                              \
    X(NOT_ADMITTED, "not_admitted", "the repeater matches no site, or has yet to report its ID") \
    X(RADIO_DENIED, "radio_denied", "the radio is denied, or not on an allow list")              \
    X(ECHO, "echo", "the site returned what the hub had sent it")                                \
    X(NOT_SUBSCRIBED, "not_subscribed", "the talkgroup is not in the site's list for that slot") \
    X(LISTEN_ONLY, "listen_only", "the site may only listen to that talkgroup")                  \
    X(PRIVATE_FORBIDDEN, "private_forbidden",                                                    \
      "the caller's or the called radio's site forbids private calls")                           \
    X(ALL_CALL_FORBIDDEN, "all_call_forbidden", "the site may not send all-calls")               \
    X(TOO_LONG, "too_long", "the call went on past max_call")                                    \
    X(DROPPED, "dropped", "the operator dropped the call")                                       \
    X(RADIO_BLOCKED, "radio_blocked", "the operator has blocked the radio; see `mschub holds`")  \
    X(SITE_DISABLED, "site_disabled",                                                            \
      "the operator has disabled the caller's or the called radio's site; see `mschub holds`")

enum refusal {
    REFUSAL_NONE,
#define X(id, name, help) REFUSAL_##id,
    REFUSALS(X)
#undef X
        REFUSAL_COUNT
};

/* Why a call that was let in reached nobody. */
#define UNHEARD_REASONS(X)                                                                                 \
    X(NO_LISTENERS, "no_listeners", "no other repeater, dispatcher or trunk that is up takes such a call") \
    X(LISTENERS_BUSY, "listeners_busy", "every slot that would have heard it was busy, or in hang time")   \
    X(RADIO_UNKNOWN, "radio_unknown",                                                                      \
      "the called radio has not been heard at another site, and no other slot takes all calls")            \
    X(SITE_DOWN, "site_down", "the called radio's site is not connected")

enum unheard {
    UNHEARD_NONE,
#define X(id, name, help) UNHEARD_##id,
    UNHEARD_REASONS(X)
#undef X
        UNHEARD_COUNT
};

#define ENDINGS(X)                    \
    X(TERMINATOR, "terminator")       \
    X(TIMEOUT, "timeout")             \
    X(SUPERSEDED, "superseded")       \
    X(REROUTED, "rerouted")           \
    X(REPEATER_GONE, "repeater_gone") \
    X(TOO_LONG, "too_long")           \
    X(DROPPED, "dropped")             \
    X(HUB_STOPPED, "hub_stopped")     \
    X(LAST_BLOCK, "last_block")

enum ending {
#define X(id, name) ENDING_##id,
    ENDINGS(X)
#undef X
        ENDING_COUNT
};

enum route_kind {
    ROUTE_NOWHERE,   /* The call is refused. */
    ROUTE_TALKGROUP, /* It goes to the listeners of `talkgroup`. */
    ROUTE_DYNAMIC,   /* It goes to the listeners of `talkgroup`, and subscribes its sender. */
    ROUTE_ALL_CALL,
    ROUTE_DIRECT,      /* It goes to `listener`, the slot where the radio was last heard. */
    ROUTE_PINNED,      /* It goes to `listener`, the one slot that the radio is pinned to. */
    ROUTE_PINNED_SITE, /* It goes to the site of `radio`, which has several endpoints, or none just now. */
    /*
     * It goes to the slots that take all calls. Data for a radio beside its sender also goes to `listener`,
     * which is otherwise 0.
     */
    ROUTE_SEARCH,
    ROUTE_PARROT,
    ROUTE_UNLINK,
    ROUTE_MESH,    /* The repeaters deliver the call to each other. */
    ROUTE_PENDING, /* The call is not routed yet, because it may be an echo. */
    ROUTE_KIND_COUNT
};

/* Where a call goes. */
struct route {
    /* The kind says which of these counts. */
    union {
        uint32_t talkgroup; /* The talkgroup on the network's side of any map. */
        uint32_t listener;  /* The handle of one slot. */
        uint32_t radio;     /* The ID of the called radio. */
    };
    uint8_t kind;    /* An enum route_kind. */
    uint8_t slot;    /* The slot on which listeners hear the call, unless a map says otherwise. */
    uint8_t refusal; /* An enum refusal. */
    uint8_t rank;    /* A call may take a slot from one of lower rank. */
};

/* What other workers and control read of a call, a word at a time. */
union call {
    uint64_t words[4];
    struct {
        uint64_t token; /* The call's name, as in shm/owner.h, or 0 for no call. */
        struct route route;
        uint32_t conversation; /* A call and the reply to it have the same number here. */
        struct lc lc;          /* The sender's LC. Until one is read, it is made from the packet's fields. */
        uint8_t colour;
        bool lc_read;         /* The LC was read from a packet. */
        bool terminator_only; /* This is only a terminator, which is relayed but does not count as a call. */
    };
};

/* This must come before anything of the slot's next call is stored, or a reader would mix the two. */
static inline void call_withdraw(union call *shared)
{
    PUBLISH(shared->token, 0);
}

/* Stores a call where there is none, or revises it. A reader may get some words from before a revision. */
static inline void call_store(union call *shared, const union call *call)
{
    for (size_t i = COUNT_OF(call->words); i-- > 0;)
        PUBLISH(shared->words[i], call->words[i]);
}

/* False if there is no call, or it ended while it was read. */
static inline bool call_load(const union call *shared, union call *call)
{
    for (size_t i = 0; i < COUNT_OF(call->words); i++)
        call->words[i] = ACQUIRE(shared->words[i]);
    return call->token && token_same_call(LOAD_RELAXED(shared->token), call->token);
}

HOT_INLINE bool call_is_data(const union call *call)
{
    return call->token & OWNER_DATA;
}

HOT_INLINE bool route_is_talkgroup(struct route route)
{
    return route.kind == ROUTE_TALKGROUP || route.kind == ROUTE_DYNAMIC;
}

HOT_INLINE bool route_has_one_listener(struct route route)
{
    return route.kind == ROUTE_DIRECT || route.kind == ROUTE_PINNED;
}

HOT_INLINE bool route_is_private(struct route route)
{
    return route.kind >= ROUTE_DIRECT && route.kind <= ROUTE_SEARCH;
}

/* Whether the hub believes that this radio is calling from there, even if the call goes nowhere. */
HOT_INLINE bool refusal_believes_radio(enum refusal refusal)
{
    return refusal != REFUSAL_NOT_ADMITTED && refusal != REFUSAL_ECHO && refusal != REFUSAL_RADIO_DENIED &&
           refusal != REFUSAL_RADIO_BLOCKED && refusal != REFUSAL_SITE_DISABLED;
}

/* The destination on the network's side of any map. */
HOT_INLINE uint32_t call_destination(const union call *call)
{
    if (route_is_talkgroup(call->route))
        return call->route.talkgroup & DMR_ID_MAX;
    return lc_destination(&call->lc);
}

/* Each gives a value's name or meaning. It returns NULL if a value from another process is out of range. */
const char *refusal_name(unsigned refusal);
const char *refusal_help(unsigned refusal);
const char *unheard_name(unsigned reason);
const char *unheard_help(unsigned reason);
const char *ending_name(unsigned ending);
const char *route_name(unsigned kind);
