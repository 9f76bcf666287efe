/* What control knows of a repeater. It is in shared memory only so that it outlives a crash of control. */
#pragma once

#include "shm/limits.h"
#include "wire/frame.h"
#include "wire/msc/rdac.h"

enum { EMERGENCIES_MAX = 1024, NAME_BYTES = 65 };

enum session_kind { SESSION_FREE, SESSION_REPEATER, SESSION_LOCAL };

/* What is known of one of a repeater's sockets. */
enum reach {
    REACH_NONE,
    REACH_GUESSED, /* from its request, which NAT may have given another port */
    REACH_SEEN,    /* from its keep-alives */
};

struct session {
    uint8_t kind;
    uint8_t reach[PORT_COUNT];
    uint32_t address;
    uint16_t ports[PORT_COUNT];
    uint16_t asked_from[PORT_COUNT]; /* the source port of the request for each service */
    uint16_t former[PORT_COUNT];     /* the port before the last rebind */
    uint16_t framing;                /* the LINK_ bits that its packets showed */
    union link link;
    uint8_t counter;               /* of its last networking packet */
    uint8_t challenge[PORT_COUNT]; /* the counter of the last redirect to each port */
    uint8_t challenged;            /* a bit for each challenge that is open */
    uint8_t proven;                /* it has shown that it receives at its address */
    uint8_t device;                /* its number in a mesh */
    uint8_t dynamic_count[2];
    uint8_t trunk_sequence[2]; /* of the next packet that each slot's call sends to a trunk */
    uint32_t heartbeats, heartbeats_missed;
    uint64_t registered; /* the date */
    uint64_t heard[PORT_COUNT];
    struct rdac_facts facts;
    char site[NAME_BYTES]; /* the last that it had, for the records of calls that outlast it */
};

struct dynamic_talkgroup {
    uint32_t talkgroup;
    uint32_t used; /* in tenths of a second on the monotonic clock, which wraps harmlessly */
};

struct emergency {
    uint32_t radio; /* 0 for a free entry */
    uint32_t destination;
    uint8_t slot;
    bool alarm;
    uint64_t declared, acknowledged; /* dates */
    uint64_t renewed;                /* when the radio last repeated it */
    uint64_t due_again;              /* when a repeat is announced anew */
    char site[NAME_BYTES], by[NAME_BYTES];
    char refused[32]; /* why the hub did not relay it, as the name of a drop; or empty */
};
