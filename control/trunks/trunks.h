/* OpenBridge trunks. docs/scaling.md describes them. */
#pragma once

#include "control/chores.h"
#include "control/locals.h"
#include "wire/compose.h"
#include "wire/openbridge/packet.h"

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
    X(UNSENT, "unsent", "packets that could not be sent, or found no room") \
    X(BAD_LENGTH, "bad_length", "packets that were not 73 bytes long")      \
    X(BAD_TYPE, "bad_type", "packets of a kind that the hub cannot carry")  \
    X(BAD_ID, "bad_id", "packets whose source or destination was 0")        \
    X(STANDBY, "standby", "packets that came while the hub was a standby")  \
    X(SKIPPED, "skipped", "packets that a trunk has no use for, such as sync packets")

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
    bool reloaded;    /* a reload added it, so no earlier control process sent it calls */
    unsigned lanes;   /* sessions, each for one incoming call at a time */
    GQueue idle_lanes;
    struct trunk_port *port;
    struct address_port remote; /* 0 until its name has been resolved */
    char *remote_text;
    bool resolving;
    uint64_t next_resolve, last_resolve, last_heard;
    struct error trouble;
    GQueue arrivals;
    GHashTable *latest;        /* the last arrival for each source, destination, slot and kind */
    GHashTable *conversations; /* a queue of the unfinished arrivals for each destination */
    GHashTable *shares;        /* how many arrivals each radio has */
    struct memory *taken;      /* what has come by it */
    GHashTable *departures;    /* by the call's token */
    GQueue departures_by_age;
    uint64_t counts[TRUNK_COUNTER_COUNT];
};

struct trunks {
    struct hub *hub;
    struct event_base *base;
    struct chores *chores;
    GPtrArray *all, *ports;
    uint32_t configs, numbered;
    uint64_t started, next_upkeep;

    GSequence *schedule; /* of the arrivals, by when each is due */
    uint64_t arrivals_opened;
    GHashTable *by_lane;  /* struct lane, by its session's index */
    GHashTable *outgoing; /* what a call's departures share, by its token */
    struct memory *sent;  /* what has gone to any trunk */
    struct stream_ids *stream_ids;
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
struct trunk_port *trunk_port_open(struct trunks *trunks, struct address_port at, struct error *error);
void trunk_port_release(struct trunks *trunks, struct trunk_port *port);
struct address_port trunk_port_address(const struct trunk_port *port);
void trunk_send(struct trunk *trunk, const struct obp_packet *packet);

/* drops.c: each reason has a counter and an explanation. */
enum trunk_drop {
    TRUNK_DROP_LENGTH,
    TRUNK_DROP_KEY,
    TRUNK_DROP_TYPE,
    TRUNK_DROP_ID,
    TRUNK_DROP_STANDBY,
    TRUNK_DROP_REPLAY,
    TRUNK_DROP_LATE,
    TRUNK_DROP_LOOP,
    TRUNK_DROP_LAPS,
    TRUNK_DROP_ROOM,
    TRUNK_DROP_DOWN,
};

/* `about` gives the radio and the destination. It is NULL for a packet that cannot be read. */
void trunk_drop(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *about,
                unsigned packets);

/* Announces an emergency that was dropped, with the name of the reason's counter as its refusal. */
void trunk_refuse_emergency(struct trunk *trunk, enum trunk_drop reason, const struct obp_packet *about);

/* arrivals.c. `print` is part of the packet's HMAC, and so the same only for the very same bytes. */
void arrival_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t print);
void arrivals_clear(struct trunk *trunk);

/* playing.c */
uint64_t arrivals_tick(struct trunks *trunks);

/* departures.c */
void departure_hear(struct local *local, const struct slot_message *copy);

/* Forgets the calls whose last packet went before this time. */
void departures_expire(struct trunk *trunk, uint64_t before);

/* The slot that a packet on this trunk belongs to: the one whose list has its talkgroup. */
unsigned trunk_slot_of(const struct trunk *trunk, const struct obp_packet *packet);
