/*
 * Virtual repeaters: any number of MSC slaves and Homebrew clients of one master. They own no socket and no
 * clock. A medium carries their packets and keeps their time, so they run as well in memory as on a network.
 */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "bench/sim/calls.h"
#include "wire/dmrd.h"
#include "wire/homebrew/packet.h"
#include "wire/ipsc/follow.h"
#include "wire/ipsc/packet.h"
#include "wire/msc/networking.h"
#include "wire/msc/rdac.h"

struct sim;

/* A slave's own ports are small numbers, counted at each address. The medium gives them real ones. */
struct medium {
    void (*send)(struct medium *medium, struct address_port from, struct address_port to,
                 const uint8_t *payload, size_t length);

    /* Hands what has come to sim_receive(). It may wait for that, until `until` at most. Returns the time. */
    uint64_t (*run)(struct medium *medium, uint64_t until);
    struct sim *sim;
};

/* Identifier, name, meaning. */
#define SLAVE_KINDS(X)                                                                                  \
    X(PLAIN, "plain", "as the captured RD625")                                                          \
    X(NO_RDAC, "no-rdac", "never asks for RDAC")                                                        \
    X(HR1065, "hr1065", "no RDAC, and voice in HMTP framing on the networking port")                    \
    X(NAT, "nat", "shows another port to each of the master's")                                         \
    X(LEGACY, "legacy", "as in 2012: PTPP, no echo of redirects, and only the low half of a source ID") \
    X(RDAC_CLIENT, "rdac-client", "a PC that asks only for RDAC")                                       \
    X(HOMEBREW, "homebrew", "an MMDVM repeater with both slots")                                        \
    X(HOTSPOT, "hotspot", "a simplex MMDVM hotspot, which has only slot 2")                             \
    X(MOTOROLA, "motorola", "a Motorola repeater, by IP Site Connect")

enum slave_kind {
#define X(id, name, help) SLAVE_##id,
    SLAVE_KINDS(X)
#undef X
        SLAVE_KIND_COUNT
};

enum slave_state { SLAVE_OFF, SLAVE_STARTING, SLAVE_UP };

struct heard {
    struct packet packet;
    uint64_t time;
    uint16_t length; /* as it came, with any HMTP prefix */
    bool from_master;
    struct dmrd dmrd; /* What a Homebrew client or a Motorola repeater got. `packet` is made from it. */
};

/* What only a Homebrew client has. */
struct homebrew_client {
    const char *key;            /* It starts as the sim's. */
    const char *options;        /* It may be NULL. */
    enum homebrew_kind step;    /* What it sends until that is answered. */
    enum homebrew_kind refused; /* The step that was last refused, or HOMEBREW_UNKNOWN. */
    uint32_t salt;
    unsigned refusals, closings;
    unsigned wrong_ids;     /* How many bursts came with another ID than its own. */
    uint8_t errors, signal; /* What it reports of each burst that it sends. */
    struct dmrd last_sent[2];
};

/* What only a Motorola repeater has. */
struct ipsc_peer {
    struct ipsc_key key; /* It starts as the sim's. */
    uint8_t mode;
    uint8_t signal;          /* What it reports in headers and terminators, in dBm without the minus sign. */
    unsigned unanswered;     /* Keep-alives in a row. */
    unsigned bad_signatures; /* Packets from the master that it could not accept. */
    unsigned others_listed;  /* Peers other than itself in the master's lists. */
    struct ipsc_sending {
        struct ipsc_envelope envelope;
        struct lc lc;
        uint32_t offset; /* From the numbers of the service packets to those of RTP. */
        uint8_t last_type;
    } sending[2];
    struct ipsc_follower hearing[2];
};

struct slave {
    struct sim *sim;
    enum slave_kind kind;
    enum slave_state state;
    uint32_t address;        /* 0 lets the kernel choose */
    uint32_t master_address; /* 0 for the sim's */
    uint16_t ports[MSC_PORTS];
    uint16_t asking_ports[MSC_PORTS];
    uint16_t master_ports[MSC_PORTS];
    uint8_t lacking;      /* a bit for each service that it has yet to be given */
    bool owes_call_state; /* which it reports once its RDAC log-in reply is acknowledged */
    uint8_t counter, device;
    uint16_t rdac_number;
    uint64_t due, master_heard;
    uint64_t beat_due; /* of its keep-alives while it starts; after that it is `due` */
    uint64_t voice;    /* of its calls on slot 1, and plus one on slot 2 */
    struct rdac_facts facts;
    uint32_t sequence[2];
    struct homebrew_client client;
    struct ipsc_peer *ipsc; /* It is NULL for the other kinds. */
    GArray *peers;          /* of a mesh: struct net_device, or NULL */

    unsigned keepalives_to_lose; /* of every `keepalives_to_lose` + 1 */
    unsigned beats;

    /* What it has seen. */
    unsigned registrations;
    unsigned answers[MSC_PORTS]; /* to its keep-alives */
    unsigned master_beats, tables, changes;
    uint8_t topics_asked; /* a bit for each, over RDAC */
    uint64_t packets;     /* of calls */
    struct listening {
        unsigned transmission, ordinal;
    } listening[2];
    GArray *heard; /* struct heard, if the sim records */
};

/*
 * A call on its way, and what became of it. Sync packets and wake-ups carry no number, and are not counted.
 */
struct transmission {
    struct slave *from;
    GArray *packets;
    struct sent *sent;
    unsigned number, next;
    uint64_t interval, due;
    uint64_t bursts, listeners, received, reordered;
    uint32_t first_listeners[8]; /* their IDs */
};

struct sim {
    struct medium *medium;
    struct address_port master;
    uint16_t homebrew_port; /* The master's. */
    uint16_t ipsc_port;
    struct ipsc_key ipsc_key; /* The one that new Motorola repeaters sign with. */
    const char *key;          /* The one that new clients log in with. */
    bool
        counts_by_content; /* Bursts are known by what they say, because the hub numbers some of them anew. */
    uint64_t now;
    uint64_t keepalive_interval, retry_interval;
    uint64_t patience;    /* with a silent master, before a slave registers again */
    uint64_t first_voice; /* from which the slaves' voices are counted */
    bool records;
    void (*on_packet)(struct slave *slave, const struct packet *packet, void *context); /* may be NULL */
    void (*on_datagram)(struct slave *slave, const uint8_t *payload, size_t length,
                        void *context); /* may be NULL */
    void *context;

    GPtrArray *slaves, *radios;
    GHashTable *sockets;    /* from an address and port to its slave */
    GHashTable *ports_used; /* at each address */
    unsigned starting, up;
    uint64_t next_scan;
    GPtrArray *playing;
    GHashTable *sent; /* from a source and sequence to struct sent */
    unsigned transmissions;
    GArray *delays; /* uint32_t microseconds, up to a million */
};

struct sim *sim_new(struct medium *medium, struct address_port master);
void sim_free(struct sim *sim);

/* The slave is off until it is started. */
struct slave *sim_add(struct sim *sim, enum slave_kind kind, uint32_t address, uint32_t id);

static inline struct slave *sim_slave(const struct sim *sim, size_t place)
{
    return g_ptr_array_index(sim->slaves, place);
}

/* One round, which may wait, but not past `until`. */
void sim_step(struct sim *sim, uint64_t until);
void sim_run(struct sim *sim, uint64_t duration);

/* Starts every slave that is off, `at_once` at a time. False if some are not up within `limit`. */
bool sim_start_all(struct sim *sim, unsigned at_once, uint64_t limit);

void sim_receive(struct sim *sim, struct address_port to, struct address_port from, const uint8_t *payload,
                 size_t length);

static inline bool slave_is_homebrew(const struct slave *slave)
{
    return slave->kind == SLAVE_HOMEBREW || slave->kind == SLAVE_HOTSPOT;
}

/*
 * slave.c has these for every kind. A Homebrew client or a Motorola repeater has one socket, which counts as
 * its networking port.
 */
void slave_start(struct slave *slave);
void slave_stop(struct slave *slave);
void slave_send(struct slave *slave, enum hub_port port, const uint8_t *payload, size_t length);
void slave_send_packet(struct slave *slave, const struct packet *packet);
void slave_keep_alive(struct slave *slave, enum hub_port port);
void slave_tick(struct slave *slave);
void slave_receive(struct slave *slave, enum hub_port port, struct address_port from, const uint8_t *payload,
                   size_t length);

/* As when NAT forgets a mapping: the old port is dead. */
void slave_rebind(struct slave *slave, enum hub_port port);

/* traffic.c. A transmission takes over `packets`, and sends a burst each `interval` from `start`. */
struct transmission *sim_play(struct slave *from, GArray *packets, uint64_t start, uint64_t interval);
void transmission_free(struct transmission *transmission);

/* The packets of a call from this slave, in its own voice, whose sequence numbers run on from its last. */
GArray *slave_call(struct slave *slave, struct call_plan plan);

/* Copies that did not reach a slave which heard some of the call. */
static inline uint64_t transmission_lost(const struct transmission *transmission)
{
    return elapsed(transmission->listeners * transmission->bursts, transmission->received);
}

/* The delay that `share` of the copies stayed within, in microseconds. */
uint32_t sim_delay(struct sim *sim, double share);

/* For the files of this folder. */
uint16_t sim_open_port(struct slave *slave);
void sim_close_port(const struct slave *slave, uint16_t port);
void slave_set_state(struct slave *slave, enum slave_state state);
void slave_hear(struct slave *slave, const struct heard *heard);
void homebrew_client_start(struct slave *slave);
void homebrew_client_tick(struct slave *slave);
void homebrew_client_ping(struct slave *slave);
void homebrew_client_send_packet(struct slave *slave, const struct packet *packet);
void homebrew_client_receive(struct slave *slave, const uint8_t *payload, size_t length);
void ipsc_peer_add(struct slave *slave);
void ipsc_peer_tick(struct slave *slave);
void ipsc_peer_keep_alive(struct slave *slave);
void ipsc_peer_send_packet(struct slave *slave, const struct packet *packet);
void ipsc_peer_receive(struct slave *slave, const uint8_t *payload, size_t length);
void slave_receive_rdac(struct slave *slave, const uint8_t *frame, size_t length);
uint64_t traffic_tick(struct sim *sim);
void traffic_receive(struct slave *slave, const struct packet *packet);
