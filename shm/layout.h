/*
 * All that the processes share. The supervisor owns the memory, so either of the others can die and come
 * back to the same state. It is sparse: only pages that are used take room.
 */
#pragma once

#include "base/error.h"
#include "shm/counters.h"
#include "shm/emergencies.h"
#include "shm/history.h"
#include "shm/holds.h"
#include "shm/jitter.h"
#include "shm/messages.h"
#include "shm/peers.h"
#include "shm/playout.h"
#include "shm/radios.h"
#include "shm/registrations.h"
#include "shm/tables.h"

#define SHM_VERSION 3

/* The rings from a worker to control, in the order of reading. A flood fills only its own ring. */
enum up_ring {
    UP_VOICE,     /* Copies for the endpoints inside control, and calls to the parrot. */
    UP_EVENTS,    /* The starts and ends of calls, and emergencies. */
    UP_KNOWN,     /* Control traffic from registered repeaters. */
    UP_STRANGERS, /* Control traffic from other peers at the addresses of MSC sites. */
    UP_LOGINS,    /* Control traffic from other peers, anywhere, in the protocols that have keys. */
    UP_TRUNKS,    /* Why the trunks have dropped packets, and their need of lanes. */
    UP_DATA,      /* The packets of data calls, to be decoded. */
    UP_TAP,       /* Frames for a capture. */
    UP_RING_COUNT
};

struct worker_area {
    uint64_t epoch; /* the one that it read as its present round began; 0 while it holds no table */
    uint64_t rounds;
    uint64_t send_progress; /* changes whenever its driver has sent something */
    uint64_t stalled_since; /* frames have waited since then, and none has left; or 0 */
    uint64_t refusals;      /* changes whenever the kernel has refused to send a datagram */
    uint64_t refusal;       /* the last of those: its errno in the upper half, and its peer's address */
    bool link_is_down;      /* of a port that the kernel does not have */
    uint32_t asleep CACHE_ALIGNED;
    struct counters counters CACHE_ALIGNED;
    struct ring up[UP_RING_COUNT];
    struct ring down;
    struct ring handed[WORKERS_MAX]; /* by each other worker: packets of the calls that this one keeps */
};

struct process_status {
    int32_t pid; /* 0 until it is at work */
    uint32_t restarts;
    uint64_t beats; /* its sign of life; that of the active dataplane is its workers' rounds */
};

/* What the supervisor has made of the interface, and what it has seen of the workers' frames. */
struct host_status {
    uint32_t prefilter; /* an enum xdp_mode */
    uint32_t queues;    /* that have an AF_XDP socket */
    uint32_t interface; /* its index, or 0 while it is gone */
    uint32_t addresses[HUB_ADDRESSES_MAX];
    uint64_t unreceived;  /* frames that XDP redirected and no worker received */
    struct error trouble; /* why packets do not get through; or empty */
    struct error note;    /* why the hub is slower than its config asks; or empty */
};

enum { TAP_RANGES = 64 };

/* Which frames a capture wants. Zeros mean any. */
struct tap {
    uint32_t on;
    uint32_t talkgroup;
    uint32_t range_count;
    struct id_range addresses[TAP_RANGES];
    uint64_t missed;
};

struct shm {
    uint32_t version;
    uint64_t size;
    uint64_t started;
    struct process_status control, dataplane, spare, bridge;
    struct error dataplane_failure; /* the last */
    struct host_status host;
    struct queue_frames queue_frames[QUEUES_MAX];

    uint64_t epoch CACHE_ALIGNED; /* control counts it up after it has replaced a table */
    uint32_t live_half;
    bool config_is_undone;    /* The config in force is an earlier one, and not the file's. Only control uses
                                 this. */
    uint32_t standby;         /* another hub of the cluster has the address, so this one must send nothing */
    uint32_t endpoints_used;  /* no index this high has been given out */
    uint32_t endpoints_freed; /* Control counts it up after an endpoint's generation. */
    uint32_t control_asleep CACHE_ALIGNED;
    uint64_t control_counts[CONTROL_COUNT];
    struct hash_key stream_key, login_key; /* Secrets for what peers get to see. */
    uint8_t restored;                      /* the state file has been read */
    uint64_t state_date;                   /* of the last change in a cluster that this state has, or 0 */

    struct tap tap CACHE_ALIGNED;
    struct worker_area workers[WORKERS_MAX];
    struct peer_table peers;
    struct radio_table radios;
    struct shared_endpoint endpoints[ENDPOINT_INDEXES] CACHE_ALIGNED;
    struct slot_in in[SLOT_IDS];
    struct slot_out out[SLOT_IDS];
    uint32_t ids_in_copies[ENDPOINT_INDEXES]; /* The ID in each Homebrew or Motorola repeater's packets, as on
                                                 the wire. */
    struct jitter jitter[SLOT_IDS];
    struct held_burst held[HELD_MAX]
                          [SLOT_IDS] CACHE_ALIGNED; /* In this order, unused places take no memory. */
    struct ipsc_in ipsc_in[SLOT_IDS];
    struct playout playout[SLOT_IDS];
    struct playout_burst playout_bursts[PLAYOUT_MAX][SLOT_IDS];
    struct slot_totals totals[SLOT_IDS];
    struct slot_history history[SLOT_IDS];
    struct slot_waiting waiting[SLOT_IDS];
    struct registration registrations[ENDPOINT_INDEXES];
    struct dynamic_talkgroup dynamic[SLOT_IDS][DYNAMIC_MAX];
    struct id_range chosen[ENDPOINT_INDEXES][CHOSEN_MAX]; /* These are ranges of channels. */
    struct emergency emergencies[EMERGENCIES_MAX];
    struct shared_trunks trunks;
    struct shared_holds holds;

    /* A new config is built in the half that is not live, and takes over with one store. */
    union {
        struct tables tables;
        uint8_t bytes[TABLES_BYTES];
    } halves[2] __attribute__((aligned(1 << 16)));
};

/* Returns the descriptor, which has no name in any file system, or -1. */
int shm_create(struct error *error);
struct shm *shm_map(int descriptor, struct error *error);
void shm_unmap(struct shm *shm);

HOT_INLINE const struct tables *shm_tables(const struct shm *shm)
{
    return &shm->halves[ACQUIRE(shm->live_half) & 1].tables;
}

HOT_INLINE uint32_t shm_handle(const struct shm *shm, uint32_t slot)
{
    return handle_make(slot, LOAD_RELAXED(shm->endpoints[slot_endpoint(slot)].generation));
}

HOT_INLINE bool shm_handle_is_current(const struct shm *shm, uint32_t handle)
{
    return handle == shm_handle(shm, handle_slot(handle));
}

static inline uint32_t shm_endpoints_used(const struct shm *shm)
{
    uint32_t used = ACQUIRE(shm->endpoints_used);
    return MIN(used, ENDPOINT_INDEXES);
}

/*
 * A worker says which epoch it is in, before it looks at the tables. Control may not have seen that in time.
 * Then it has counted up already, and the second load makes its new tables visible.
 */
static inline void shm_enter_epoch(const struct shm *shm, struct worker_area *area, uint64_t epoch)
{
    ORDERED_SWAP(area->epoch, epoch);
    (void)ORDERED_LOAD(shm->epoch);
    /* A plain store could hide from the next shm_announce_sleep() what a waker has put in the ring. */
    if (LOAD_RELAXED(area->asleep))
        ORDERED_SWAP(area->asleep, 0);
}

/* Wakes the other side through its eventfd, but only if it has said that it sleeps. */
void shm_wake(uint32_t *asleep, int descriptor);

/*
 * Tells the other side that this one sleeps. The caller must look at its rings once more before it really
 * sleeps.
 */
static inline void shm_announce_sleep(uint32_t *asleep)
{
    ORDERED_SWAP(*asleep, 1);
}
