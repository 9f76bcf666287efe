/* The trunks, and what the files of this folder offer each other. */
#pragma once

#include "control/core/locals.h"
#include "control/core/work_queue.h"
#include "wire/compose.h"
#include "wire/openbridge/packet.h"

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
    uint32_t number;   /* never used again, so that it can be remembered */
    uint32_t listener; /* the endpoint that listens */
    bool reloaded;     /* a reload added it, so no earlier control process sent it calls */
    unsigned lanes;    /* endpoints, each for one incoming call at a time */
    GQueue idle_lanes;
    struct trunk_port *port;
    struct address_port remote; /* 0 until its name has been resolved */
    char *remote_text;
    bool resolving;
    uint64_t next_resolve, last_resolve, last_heard;
    struct error trouble;
    GQueue inbounds;
    GHashTable *latest;        /* the last inbound call for each source, destination, slot and kind */
    GHashTable *conversations; /* a queue of the unfinished inbound calls for each destination */
    GHashTable *shares;        /* how many inbound calls each radio has */
    struct memory *taken;      /* what has come by it */
    GHashTable *outbounds;     /* by the call's token */
    GQueue outbounds_by_age;
    uint64_t counts[TRUNK_COUNTER_COUNT];
};

struct trunks {
    struct hub *hub;
    struct work_queue *work_queue;
    GPtrArray *all, *ports;
    bool configured;
    uint32_t numbered;
    uint64_t started, next_upkeep;

    GSequence *schedule; /* of the inbound calls, by when each is due */
    uint64_t inbounds_opened;
    GHashTable *by_lane;  /* struct lane, by its endpoint's index */
    GHashTable *outgoing; /* what a call's outbound streams share, by its token */
    struct memory *sent;  /* what has gone to any trunk */
    struct stream_ids *stream_ids;
};

static inline bool trunk_is_up(const struct trunk *trunk)
{
    return trunk->port && trunk->remote.address;
}

static inline const struct site *trunk_site(const struct trunk *trunk)
{
    return endpoint_site(trunk->hub, trunk->listener);
}

/* listing.c */
extern const struct protocol_listing trunk_listing;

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

/* receive.c. `print` is part of the packet's HMAC, and so the same only for the very same bytes. */
void inbound_receive(struct trunk *trunk, const struct obp_packet *packet, uint64_t print);
void inbounds_clear(struct trunk *trunk);

/* playing.c */
uint64_t inbounds_tick(struct trunks *trunks);

/* send.c */
void outbound_hear(struct trunk *trunk, const struct slot_message *copy);

/* Forgets the calls whose last packet went before this time. */
void outbounds_expire(struct trunk *trunk, uint64_t before);

/* The slot that a packet on this trunk belongs to: the one whose list has its talkgroup. */
unsigned trunk_slot_of(const struct trunk *trunk, const struct obp_packet *packet);
