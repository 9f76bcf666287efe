/*
 * The control process without its I/O: it reads the workers' rings, keeps the sessions and publishes the
 * tables. The caller supplies the time, so tests can run it at any speed.
 */
#pragma once

#include "control/routing/routing.h"

/* What control keeps of a session outside shared memory. All of it can be worked out again. */
struct peer {
    const struct site *site;    /* NULL while it waits for its ID */
    const struct site *hearing; /* the site whose lists it is in */
    struct local *local;        /* of a dispatcher's or a trunk's session */
    uint32_t next;              /* at the same address, or in the queue of free indexes */
    uint16_t ended[2];          /* the serial of the last call that each slot was reported to end */
    uint8_t expecting;          /* a bit for each port from which a first keep-alive is due */
    uint8_t rdac_step, rdac_tries;
    uint8_t mesh_resends;
    uint8_t counter_step; /* by which its counter rises in each `beat` */
    uint16_t rdac_number;
    uint32_t
        gateway_agreed;  /* when its packets last came from the gateway that the kernel has for it, in s */
    bool rdac_drawn : 1; /* the number is random, and its acknowledgement would prove the address */
    bool rdac_challenged : 1;   /* the last exchange began so */
    bool listens : 1;           /* a local session that is in its site's lists */
    bool announced : 1;         /* it has been reported as up */
    uint64_t due;               /* of RDAC's next step; for a free index, when it may be used again */
    uint64_t beat;              /* the time between its heartbeats, or 0 until that has been seen */
    uint64_t moved;             /* when it was last given a stray's port */
    uint64_t told_to_register;  /* when, because its service port was lost */
    uint64_t signal_asked;      /* when it was last polled during a call */
    uint64_t signal_starts_due; /* the rate limit of polls at the starts of voice calls */
};

/* Told of each event, while `listen` is set. */
struct event_sink {
    void (*listen)(void *context, json_t *event);
    void *context;
};

struct hub;
struct reading;

/* Given each frame of a capture, while `take` is set. */
struct frame_sink {
    void (*take)(struct hub *hub, uint64_t time, const uint8_t *frame, size_t length);
    void *reader;
};

/* What can be wrong for a while, and shows in `mschub status` until it is mended. */
enum trouble {
    TROUBLE_LINK,
    TROUBLE_STATE,
    TROUBLE_RECORDS,
    TROUBLE_DISPATCH,
    TROUBLE_REDIS,
    TROUBLE_NAMES,
    TROUBLE_COUNT = TROUBLE_NAMES + NAMES_KIND_COUNT
};

struct hub {
    struct shm *shm;
    struct setup setup;
    struct config *config;
    struct routing *routing;
    uint64_t now;
    bool virtual_clock; /* only hub_step() moves `now` */
    uint64_t next_wake, next_scan;
    int first_wake;       /* the first worker's eventfd, which the others' follow; or -1 */
    int drops_map;        /* the prefilter's, or -1 */
    bool sent;            /* something has gone down a ring */
    uint64_t changes;     /* to what outlives the hub */
    uint32_t configs;     /* that have been applied */
    uint64_t date_offset; /* from the monotonic clock */
    char *troubles[TROUBLE_COUNT];
    struct names *names[NAMES_KIND_COUNT];
    void (*on_emergency)(struct hub *hub, const struct emergency *emergency); /* may be NULL */
    void (*on_reading)(struct hub *hub, const struct reading *reading);       /* likewise */
    struct event_sink events;
    struct frame_sink tap;

    struct peer *peers;
    uint32_t sessions; /* of repeaters */
    uint32_t free_first, free_last;
    GHashTable *addresses; /* to the first session at each */
    GArray *recheck;       /* repeaters that may be held by a call which they no longer subscribe to */

    struct startups *startups;
    struct strays *strays;
    struct dropped *dropped;
    struct signals *signals;
    struct admission *admission;
    struct mesh *mesh;
    struct notices *notices;
    struct journal *journal;
    struct parrot *parrot;
    struct monitor *monitor;

    /* Those with I/O of their own, which control/main.c adds. Each may be NULL. */
    struct history *history;
    struct dispatch *dispatch;
    struct trunks *trunks;
    struct paths *paths; /* with af_xdp */
};

/* Carries on with whatever sessions shared memory holds. Call hub_apply() next. */
struct hub *hub_new(struct shm *shm, const struct setup *setup, uint64_t now);
void hub_free(struct hub *hub);

/* Takes over `config` and switches to it in one step. On failure it frees it, and nothing changes. */
bool hub_apply(struct hub *hub, struct config *config, struct error *error);

/* Does what is waiting or due, and returns when it wants to run again at the latest. */
uint64_t hub_step(struct hub *hub, uint64_t now);

/* Publishes and sends what has been done since. True if more has come up meanwhile. */
bool hub_flush(struct hub *hub);

/* For work that a socket starts between two steps. */
static inline void hub_read_clock(struct hub *hub)
{
    if (!hub->virtual_clock)
        hub->now = clock_now();
}

static inline void hub_wake_at(struct hub *hub, uint64_t time)
{
    hub->next_wake = MIN(hub->next_wake, time);
}

/* The date of a time on the monotonic clock. */
static inline uint64_t hub_date(const struct hub *hub, uint64_t time)
{
    return time + hub->date_offset;
}

static inline uint64_t hub_today(const struct hub *hub)
{
    return hub_date(hub, hub->now);
}

/* Whether it forwards, or would if it had the cluster's address. */
static inline bool hub_is_healthy(const struct hub *hub)
{
    return LOAD_RELAXED(hub->shm->dataplane.pid) && !hub->troubles[TROUBLE_LINK] &&
           !LOAD_RELAXED(hub->shm->host.trouble.text[0]);
}

/* A key for a GHashTable that nobody outside can make collide. */
static inline gpointer hub_key(const struct hub *hub, uint64_t value)
{
    return GSIZE_TO_POINTER(hash_word(&hub->shm->peers.key, value));
}

#define HUB_COUNT(hub, counter) COUNT_UP((hub)->shm->control_counts[CONTROL_##counter], 1)

void hub_send(struct hub *hub, enum msc_port port, struct address_port to, union link link,
              const uint8_t *payload, size_t length);

/* A MESSAGE_CUT goes to every worker, and anything else to the first. */
void hub_order(struct hub *hub, const struct slot_message *message);
