/* The private state of the trunks' worker, and what the files of this folder offer each other. */
#pragma once

#include "base/datagram.h"
#include "dataplane/engine/state.h"
#include "dataplane/trunks/kept.h"
#include "dataplane/trunks/trunks.h"

struct trunk {
    struct trunk_worker *trunks;
    struct shared_trunk *shared;
    struct trunk_settings settings;
    int socket;               /* It is -1 while the trunk has none. */
    uint64_t emergencies_due; /* The state of the limit on its notices of dropped emergencies. */
    uint64_t next_move;       /* Until then control is not told again that the far end may have moved. */
    uint64_t master_due;      /* The state of the limit on a Homebrew master's packets that are no bursts. */
    GQueue inbounds;
    struct memory taken; /* what has come by it */
    GList in_all;
};

/* One call from a trunk. inbound.h has what is done with it. */
struct inbound {
    struct trunk *trunk;
    struct kept_inbound *kept;
    struct lineup *lineup;
    struct lane *lane;               /* NULL while it is not playing */
    uint32_t turn;                   /* Its place in the schedule, or 0. */
    struct inbound *earlier, *later; /* with the same source, destination, slot and kind */
    struct inbound *before, *after;  /* among the unfinished calls to the same destination */
    GList in_trunk;
};

/* Each map leads to a place in `inbounds`, but for `shares`. */
struct inbounds {
    struct pool pool;
    struct map latest;        /* the last call for each source, destination, slot and kind */
    struct map conversations; /* the last unfinished call to each destination */
    struct map shares;        /* how many calls each radio has */
    uint32_t scheduled;
    struct turn_of_call {
        uint64_t due, number;
        struct inbound *inbound;
    } schedule[INBOUNDS_MAX + 1];     /* A heap, from place 1. */
    uint32_t by_number[INBOUNDS_MAX]; /* Room in which a new dataplane sorts the calls. */
    struct inbound all[INBOUNDS_MAX + 1];
};

/* The arrays go by the places of the records in struct kept. */
struct outbounds {
    struct pool pool, outgoing_pool;
    struct map by_call; /* The scope is a trunk's serial for its outbound, and 0 for the outgoing. */
    GQueue by_age;
    GList ages[OUTBOUNDS_MAX + 1];
    uint32_t outgoing_of[OUTBOUNDS_MAX + 1];
    uint32_t users[OUTBOUNDS_MAX + 1];
};

enum { TRUNK_DATAGRAM_MAX = DMRD_SHORT_LENGTH + SIGNATURE_LENGTH };

/* Datagrams for one system call. */
struct batch {
    unsigned count;
    struct trunk *trunks[BURST];
    struct mmsghdr messages[BURST];
    struct envelope envelopes[BURST];
    uint8_t bytes[BURST][TRUNK_DATAGRAM_MAX];
};

struct trunk_sockets {
    int shelf, watcher;
    uint32_t version;
    unsigned count;
    int descriptors[TRUNK_SOCKETS_MAX];
    struct socket_label labels[TRUNK_SOCKETS_MAX];
    uint64_t next_look;
    uint64_t strangers_due; /* The state of the limit on trying keys on the packets of strangers. */
    bool stale;             /* What waits in them came long ago, while no dataplane ran. */
    struct batch in, out;
};

struct trunk_worker {
    struct engine *engine;
    struct shared_trunks *shared;
    struct kept *kept;
    uint64_t now;
    uint32_t changes; /* The count of the same name, when the settings were last read. */
    uint64_t next_upkeep, next_sending;

    GQueue all;
    struct map places; /* From each trunk's serial, listener and far end to its place plus one. */
    struct trunk by_place[TRUNKS_MAX];
    struct trunk_sockets sockets;
    struct inbounds inbounds;
    struct outbounds outbounds;
    struct memory sent; /* what has gone to any trunk */
    struct notebook notebook;
};

static inline void trunk_count(struct trunk *trunk, enum trunk_counter counter, unsigned amount)
{
    COUNT_UP(trunk->shared->counts[counter], amount);
}

/* trunks.c. Each returns NULL if there is no such trunk. */
struct trunk *trunk_with_serial(struct trunk_worker *trunks, uint32_t serial);
struct trunk *trunk_with_far_end(struct trunk_worker *trunks, uint32_t socket, struct address_port remote);

/* sockets.c: takes the sockets that are now on the shelf. It returns true if they may have changed. */
bool sockets_follow_shelf(struct trunk_worker *trunks);
void sockets_close(struct trunk_worker *trunks);

/* The descriptor of the socket with this serial, or -1. */
int sockets_find(const struct trunk_worker *trunks, uint32_t serial);

/* Returns false if nothing had come. */
bool sockets_receive(struct trunk_worker *trunks);

/* Adds a packet, in the form of the trunk's protocol, to those that the next sockets_flush() sends. */
void trunk_send(struct trunk *trunk, const struct dmrd *packet);
void sockets_flush(struct trunk_worker *trunks);

/* homebrew.c: takes a datagram from the master, or a copy for it. */
void homebrew_trunk_receive(struct trunk *trunk, const uint8_t *bytes, size_t length);
void homebrew_trunk_send(struct trunk *trunk, const struct burst_message *copy);

/* notices.c: `trunk` is NULL for a notice that names none. */
void notice_send(struct trunk_worker *trunks, const struct trunk *trunk, struct trunk_notice notice);

/* `about` gives the radio and the destination. It is NULL for a packet that cannot be read. */
void trunk_drop(struct trunk *trunk, enum trunk_drop reason, const struct dmrd *about, unsigned packets);

/* Has control announce an emergency that was dropped. */
void trunk_refuse_emergency(struct trunk *trunk, enum trunk_drop reason, const struct dmrd *about);

/* receive.c. `print` is part of the packet's HMAC, and so the same only for the very same bytes. */
void inbound_receive(struct trunk *trunk, const struct dmrd *packet, uint32_t print);

/* inbound.c: takes up the calls of the last dataplane. */
void inbounds_resume(struct trunk_worker *trunks);
void inbounds_clear(struct trunk *trunk);

/* schedule.c */
uint64_t inbounds_due(const struct trunk_worker *trunks);

/* playing.c: returns false if nothing was due. */
bool inbounds_play(struct trunk_worker *trunks);

/* send.c */
void outbound_hear(struct trunk *trunk, const struct slot_message *copy);
void outbounds_resume(struct trunk_worker *trunks);

/* Forgets the calls whose last packet went before this time. */
void outbounds_expire(struct trunk_worker *trunks, uint64_t before);

/* The slot that a packet on this trunk belongs to: the one whose list has its talkgroup. */
unsigned trunk_slot_of(const struct trunk *trunk, const struct dmrd *packet);
