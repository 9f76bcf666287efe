/* The trunks. Control says what they are, and the first worker carries their voice. */
#pragma once

#include "base/clock.h"
#include "base/shelf.h"
#include "shm/limits.h"
#include "shm/ring.h"
#include "wire/signature.h"

enum {
    TRUNKS_MAX = 4096,
    TRUNK_SOCKETS_MAX = SHELF_MAX,
    LANES_MAX = 4096, /* of one trunk */
};

#define TRUNK_KEPT_BYTES (1664U << 20)

#define TRUNK_COUNTERS(X)                                                            \
    X(CALLS_IN, "calls_in", "calls taken from the trunk")                            \
    X(CALLS_OUT, "calls_out", "calls sent to it")                                    \
    X(PACKETS_IN, "packets_in", "packets taken from it")                             \
    X(PACKETS_OUT, "packets_out", "packets sent to it")                              \
    X(BAD_KEY, "bad_key", "packets whose HMAC was wrong")                            \
    X(REPLAYED, "replayed", "packets that had come before")                          \
    X(LATE, "late", "packets that came after their turn")                            \
    X(LOOPED, "looped", "packets of calls that had come another way first")          \
    X(UNSENT, "unsent", "packets that could not be sent, or found no room")          \
    X(BAD_LENGTH, "bad_length", "packets of a wrong length")                         \
    X(BAD_TYPE, "bad_type", "packets of a kind that the hub cannot carry")           \
    X(BAD_ID, "bad_id", "packets whose source or destination was 0")                 \
    X(STANDBY, "standby", "packets that came while the hub was a standby")           \
    X(LOGGED_OUT, "logged_out", "packets that came while the hub was not logged in") \
    X(SKIPPED, "skipped", "packets that a trunk has no use for, such as sync packets")

enum trunk_counter {
#define X(id, name, help) TRUNK_##id,
    TRUNK_COUNTERS(X)
#undef X
        TRUNK_COUNTER_COUNT
};

/* Why a packet was dropped. Each reason has a counter, and control has an explanation of it. */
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
    TRUNK_DROP_BURST_LENGTH,
    TRUNK_DROP_LOGGED_OUT,
    TRUNK_DROP_COUNT
};

static inline enum trunk_counter trunk_counter_of(enum trunk_drop reason)
{
    static const enum trunk_counter counters[TRUNK_DROP_COUNT] = {
        [TRUNK_DROP_LENGTH] = TRUNK_BAD_LENGTH,
        [TRUNK_DROP_KEY] = TRUNK_BAD_KEY,
        [TRUNK_DROP_TYPE] = TRUNK_BAD_TYPE,
        [TRUNK_DROP_ID] = TRUNK_BAD_ID,
        [TRUNK_DROP_STANDBY] = TRUNK_STANDBY,
        [TRUNK_DROP_REPLAY] = TRUNK_REPLAYED,
        [TRUNK_DROP_LATE] = TRUNK_LATE,
        [TRUNK_DROP_LOOP] = TRUNK_LOOPED,
        [TRUNK_DROP_LAPS] = TRUNK_LOOPED,
        [TRUNK_DROP_ROOM] = TRUNK_UNSENT,
        [TRUNK_DROP_DOWN] = TRUNK_UNSENT,
        [TRUNK_DROP_BURST_LENGTH] = TRUNK_BAD_LENGTH,
        [TRUNK_DROP_LOGGED_OUT] = TRUNK_LOGGED_OUT,
    };
    return counters[reason];
}

struct trunk_settings {
    uint32_t serial;            /* It names the trunk, and is never used again. A free place has 0. */
    uint32_t listener;          /* The endpoint that hears the calls which go to the trunk. */
    uint32_t socket;            /* The serial of its socket on the shelf, or 0. */
    struct address_port remote; /* It is 0 until the name has been looked up. */
    uint32_t remote_hash;       /* Of the text that it was found by, for the next control. */
    uint32_t network_id;
    uint32_t jitter_buffer;
    uint8_t has_name; /* The far end is given by a host name, and so may move. */
    uint8_t is_homebrew;
    uint8_t logged_in;        /* A Homebrew master has taken the key, so its bursts are taken. */
    struct signature_key key; /* Only OpenBridge has it. */
};

/*
 * A lane is an endpoint by which a trunk plays one call at a time into the hub. Control keeps some in
 * reserve, so that no call waits for it.
 */
struct lane_cell {
    /* Control fills an empty cell, and empties an idle one. The worker sets and clears LANE_BUSY. */
    uint32_t endpoint;
    uint64_t left; /* When the lane last fell idle, or when it was opened less LANE_REST. */
};

#define LANE_BUSY (1U << 31)

/* For this long the copies of a lane's last call may still have to be told by their lane. */
#define LANE_REST (500 * MS)

struct shared_trunk {
    /* Control writes these. It fills the settings that are not in force, and then counts the version up. */
    uint32_t version;
    struct trunk_settings settings[2];
    uint32_t cells_used; /* No lane has had a cell this high. */
    uint32_t
        ask_at; /* With this many open calls the worker asks for lanes. It is UINT32_MAX if none can come. */

    /* The worker writes these, but control counts the calls from a Homebrew trunk. */
    uint32_t served CACHE_ALIGNED; /* The serial of the trunk that the rest describes. */
    uint32_t open_calls;
    uint64_t last_heard;
    uint64_t counts[TRUNK_COUNTER_COUNT];

    struct lane_cell lanes[LANES_MAX];
};

/* What the trunks' sockets on the shelf are, in their order. */
struct socket_label {
    uint32_t serial;
    struct address_port at; /* As the config gives it. */
    uint16_t port;          /* The one that it has, which the kernel may have chosen. */
};

struct shared_trunks {
    uint32_t changes; /* Control counts it up after it has changed any settings. */
    uint32_t used;    /* No trunk has had a place this high. */
    uint32_t last_serial;
    uint32_t shelf_version;                    /* Control counts it up after it has changed the shelf. */
    uint32_t shelf_version_seen CACHE_ALIGNED; /* The worker holds no socket that is older than this. */
    struct ring copies[WORKERS_MAX];           /* From each worker: the copies for trunks. */
    struct shared_trunk all[TRUNKS_MAX];

    /* The calls, and what each radio has said. Only dataplane/trunks/ knows what these bytes mean. */
    uint8_t kept[TRUNK_KEPT_BYTES] CACHE_ALIGNED;
};

static inline uint32_t trunk_places_used(const struct shared_trunks *trunks)
{
    uint32_t used = ACQUIRE(trunks->used);
    return MIN(used, TRUNKS_MAX);
}

static inline uint32_t trunk_cells_used(const struct shared_trunk *trunk)
{
    uint32_t used = ACQUIRE(trunk->cells_used);
    return MIN(used, LANES_MAX);
}

static inline void trunk_settings_store(struct shared_trunk *trunk, const struct trunk_settings *settings)
{
    uint32_t version = LOAD_RELAXED(trunk->version) + 1;
    for (size_t i = 0; i < sizeof(*settings); i++)
        PUBLISH(((uint8_t *)&trunk->settings[version & 1])[i], ((const uint8_t *)settings)[i]);
    PUBLISH(trunk->version, version);
}

static inline struct trunk_settings trunk_settings_load(const struct shared_trunk *trunk)
{
    struct trunk_settings settings;
    uint32_t version;
    do {
        version = ACQUIRE(trunk->version);
        for (size_t i = 0; i < sizeof(settings); i++)
            ((uint8_t *)&settings)[i] = ACQUIRE(((const uint8_t *)&trunk->settings[version & 1])[i]);
    } while (LOAD_RELAXED(trunk->version) != version);
    settings.listener %= ENDPOINT_INDEXES;
    return settings;
}

enum notice_kind {
    NOTICE_DROP,
    NOTICE_EMERGENCY, /* What was dropped was an emergency. */
    NOTICE_STRANGER,  /* A packet came from no trunk's far end. It names no trunk. */
    NOTICE_MOVED,     /* Such a packet had this trunk's signature. */
    NOTICE_LANES,     /* The trunk is running short of them. */
    NOTICE_MASTER,    /* A Homebrew master has sent a packet that is no burst. */
};

/* What the first worker tells control about a trunk. */
struct trunk_notice {
    uint8_t type;
    uint8_t kind;
    uint8_t reason;    /* An enum trunk_drop. */
    uint8_t names_ids; /* The packet could be read, so that `radio` and `destination` are known. */
    uint8_t slot, alarm;
    uint16_t port; /* The hub's, to which a stranger wrote. */
    uint32_t place, serial;
    uint32_t radio, destination;
    struct address_port stranger;
    uint8_t length;
    uint8_t head[15]; /* The start of the master's packet, of which the rest says nothing. */
};
