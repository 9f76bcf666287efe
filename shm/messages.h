/* What travels on the rings between the workers and control. */
#pragma once

#include "shm/history.h"
#include "shm/playout.h"
#include "shm/ring.h"
#include "shm/slots.h"
#include "shm/trunks.h"
#include "wire/dmrd.h"

enum message_type {
    MESSAGE_DATAGRAM,     /* up: control traffic. Down: its answer */
    MESSAGE_CALL_START,   /* up */
    MESSAGE_CALL_END,     /* up */
    MESSAGE_EMERGENCY,    /* up */
    MESSAGE_PARROT,       /* up: a packet of a call to the parrot */
    MESSAGE_LOCAL,        /* up: a copy for a local endpoint. Down: a packet that one sends */
    MESSAGE_CUT,          /* down: end the call that this slot is sending */
    MESSAGE_RELEASE,      /* down: stop sending this slot the call that holds it */
    MESSAGE_FINISH,       /* down: the data call of this local slot is over */
    MESSAGE_DATA,         /* up: a packet of a data call, or the position or talker alias in a voice call */
    MESSAGE_FRAME,        /* up: for a capture. The frame follows */
    MESSAGE_PARROT_START, /* up: the report of a call to the parrot, in order with its packets */
    MESSAGE_PARROT_END,   /* up: the report of the end of that call */
    MESSAGE_BURST,        /* between workers: a client's burst for its jitter buffer, or one for a trunk */
    MESSAGE_TRUNK,        /* up: a notice about a trunk */
    MESSAGE_IPSC,    /* between workers: a Motorola repeater's packet, for the owning worker of its slot */
    MESSAGE_PLAYOUT, /* between workers: a burst for a Motorola repeater, for the worker that keeps its beat
                      */
    MESSAGE_TYPE_COUNT
};

/* The payload follows. A service packet comes up only to show that its sender uses HMTP, and has none. */
struct datagram {
    uint8_t type;
    uint8_t port; /* the hub's */
    uint8_t verdict;
    uint32_t repeater; /* The repeater that the peer belongs to, or 0. */
    struct address_port peer;
    union link link;
};

struct call_report {
    uint8_t type;
    uint8_t ending;
    bool radio_moved;
    uint32_t slot;
    union call call;
    struct call_tally tally;
    uint64_t last_packet;
    struct reception reception;
};

struct emergency_report {
    uint8_t type;
    uint8_t drop; /* why the hub does not relay it, or DROP_NONE */
    bool alarm;
    uint8_t network_slot;
    uint32_t radio, destination;
    uint32_t endpoint; /* It is 0 if the sender has not registered. */
    uint32_t address;  /* of such a sender */
    uint64_t token;    /* 0 if the packet belongs to no call */
};

struct slot_message {
    uint8_t type;
    uint32_t slot;
    uint32_t only_listener; /* Down: the handle of the only slot that hears the call, or 0 to route it. */
    uint64_t token;         /* of the call that is meant */
    struct packet packet;
};

struct burst_message {
    uint8_t type;
    uint32_t slot;
    struct dmrd dmrd;
};

struct ipsc_message {
    uint8_t type;
    uint32_t slot;
    struct ipsc_call_packet packet;
};

struct playout_message {
    uint8_t type;
    uint32_t handle; /* That of the listener. */
    struct playout_burst burst;
};

struct data_report {
    uint8_t type;
    union call call;
    struct packet packet;
};

struct tapped {
    uint8_t type;
    uint64_t time;
};

union message {
    uint8_t type;
    struct {
        struct datagram datagram;
        uint8_t payload[PAYLOAD_MAX];
    };
    struct call_report report;
    struct emergency_report emergency;
    struct slot_message about;
    struct data_report data;
    struct burst_message burst;
    struct ipsc_message ipsc;
    struct playout_message playout;
    struct trunk_notice notice;
    struct {
        struct tapped tapped;
        uint8_t frame[FRAME_MAX];
    };
};

/*
 * Takes the next message that is whole and whose indexes are in range, and skips any other. False if there
 * is none. `length` is that of a datagram's payload, or of a frame.
 */
bool message_pop(struct ring *ring, union message *message, size_t *length);
