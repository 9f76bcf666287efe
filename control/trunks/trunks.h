/* OpenBridge trunks. docs/scaling.md describes them. */
#pragma once

#include "control/chores.h"
#include "control/locals.h"
#include "wire/compose.h"
#include "wire/openbridge.h"

struct trunks *trunks_new(struct hub *hub, struct event_base *base);
void trunks_free(struct trunks *trunks);

/* Follows the config, and keeps the beat. Returns when it wants to run again. */
uint64_t trunks_tick(struct trunks *trunks);

#define TRUNK_COUNTERS(X)                                                   \
    X(CALLS_IN, "calls_in", "calls taken from the trunk")                   \
    X(CALLS_OUT, "calls_out", "calls sent to it")                           \
    X(PACKETS_IN, "packets_in", "packets taken from it")                    \
    X(PACKETS_OUT, "packets_out", "packets sent to it")                     \
    X(BAD_KEY, "bad_key", "packets whose HMAC was wrong")                   \
    X(REPLAYED, "replayed", "packets that had come before")                 \
    X(LATE, "late", "packets that came after their turn")                   \
    X(LOOPED, "looped", "packets of calls that had come another way first") \
    X(UNSENT, "unsent", "packets that could not be sent, or found no room")

enum trunk_counter {
#define X(id, name, help) TRUNK_##id,
    TRUNK_COUNTERS(X)
#undef X
        TRUNK_COUNTER_COUNT
};

extern const struct counter_name trunk_counter_names[TRUNK_COUNTER_COUNT];

struct trunk {
    struct local local;
    struct trunks *trunks;
    struct hub *hub;
    uint32_t number;  /* never used again, so that it can be remembered */
    uint32_t session; /* that listens */
    GArray *lanes;    /* sessions, each for one incoming call at a time */
    GQueue idle_lanes;
    struct trunk_port *port;
    struct endpoint remote; /* 0 until its name has been resolved */
    char *remote_text;
    bool resolving;
    uint64_t next_resolve, last_resolve, last_heard;
    struct error trouble;
    GHashTable *arrivals, *departures;
    GHashTable *latest; /* the last arrival for each destination */
    uint64_t counts[TRUNK_COUNTER_COUNT];
};

struct trunks {
    struct hub *hub;
    struct event_base *base;
    struct chores *chores;
    GPtrArray *all, *ports;
    uint32_t configs, numbered;
    uint64_t started, next_upkeep;

    GSequence *schedule;  /* of the arrivals, by when each is due */
    GHashTable *by_lane;  /* the stream that each played last */
    GHashTable *streams;  /* that have been taken or sent lately: see loops.c */
    GHashTable *speakers; /* likewise */
    uint64_t next_forgetting;
};

static inline bool trunk_is_up(const struct trunk *trunk)
{
    return trunk->port && trunk->remote.address;
}

/* What follows is for the files of this folder. */

static inline const struct site *trunk_site(const struct trunk *trunk)
{
    return trunk->hub->peers[trunk->session].site;
}

/* port.c: sockets and signatures. Trunks with the same `listen` share a port. */
struct trunk_port *trunk_port_open(struct trunks *trunks, struct endpoint at, struct error *error);
void trunk_port_release(struct trunks *trunks, struct trunk_port *port);
struct endpoint trunk_port_address(const struct trunk_port *port);
void trunk_send(struct trunk *trunk, const struct obp_packet *packet);

/* arrivals.c. `mark` is part of the packet's HMAC. */
void arrival_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t mark);
uint64_t arrivals_tick(struct trunks *trunks);
void arrivals_clear(struct trunk *trunk);

/* The stream that a lane is playing. False if the session is not one. */
bool arrival_stream(const struct trunks *trunks, uint32_t lane, uint32_t *stream);

/* departures.c */
void departure_hear(struct local *local, const struct slot_message *copy);
void departures_expire(struct trunk *trunk);

/* The slot that a packet on this trunk belongs to: the one whose list has its talkgroup. */
unsigned trunk_slot_of(const struct trunk *trunk, const struct obp_packet *packet);

/* loops.c. `origin` is a trunk's number, or 0 for this hub's own calls. */
enum novelty { CALL_IS_NEW, CALL_IS_REPLAYED, CALL_IS_LOOPED };
enum novelty loops_judge(const struct trunks *trunks, uint32_t origin, const struct obp_packet *packet);
void loops_note(struct trunks *trunks, uint32_t origin, const struct obp_packet *packet, bool first);
void loops_forget(struct trunks *trunks);
