/* What each worker counts. One table for each kind feeds the CLI, its JSON and the metrics. */
#pragma once

#include "shm/call.h"
#include "wire/frame.h"

#define ENGINE_DROPS(X)                                                                                     \
    X(NOT_OURS, "not_ours", "not for the hub's address and ports")                                          \
    X(NO_SITE, "no_site", "from an address that is in no site")                                             \
    X(UNREGISTERED, "unregistered", "a service packet from an endpoint that has not registered")            \
    X(DUPLICATE, "duplicate", "a packet that had come before")                                              \
    X(LATE, "late", "a packet that came after its call was over, or a header after its voice began")        \
    X(RATE_LIMIT, "rate_limit", "the repeater slot sent more than rate_limit")                              \
    X(CONTROL_LIMIT, "control_limit", "too much control traffic from one source, or from strangers in all") \
    X(RING_FULL, "ring_full", "the control process is not keeping up")                                      \
    X(OTHER_WORKER, "other_worker",                                                                         \
      "the worker that has the call is too far behind to be handed its packet")                             \
    X(BACKLOG_FULL, "backlog_full", "more copies are waiting than the worker can send")                     \
    X(NO_BUFFER, "no_buffer", "copies lost for want of a buffer")                                           \
    X(STANDBY, "standby", "copies not sent, because another hub of the cluster has the address")            \
    X(TX_FULL, "tx_full", "copies that the interface did not take in time")                                 \
    X(BAD_CHECKSUM, "bad_checksum", "a wrong IP or UDP checksum")                                           \
    X(BAD_KEY, "bad_key", "a Motorola repeater's packet with a missing or wrong signature")                 \
    X(WRONG_ID, "wrong_id", "a burst with another ID than its sender logged in with")                       \
    X(BAD_BURST, "bad_burst",                                                                               \
      "a burst of a kind that the hub cannot carry, such as data at rate 1, or with an ID of 0")            \
    X(OVERRUN, "overrun", "bursts came much faster than they can go on the air")

/* The malformed come first, so that a verdict is its own drop reason. A refusal adds to DROP_REFUSED. */
#define DROP_REASONS(X) MALFORMED_REASONS(X) ENGINE_DROPS(X) REFUSALS(X)

enum drop {
#define X(id, name, help) DROP_##id,
    DROP_REASONS(X)
#undef X
        DROP_COUNT,
    DROP_NONE = DROP_COUNT,
    DROP_REFUSED = DROP_NOT_ADMITTED - REFUSAL_NOT_ADMITTED,
};

#define WORKER_COUNTERS(X)                                                                                  \
    X(RX, "rx", "frames received")                                                                          \
    X(TX, "tx", "frames sent")                                                                              \
    X(TX_WAITED, "tx_waited", "frames that had to wait for room in the interface")                          \
    X(HANDED_OVER, "handed_over", "packets that came to another worker than their call's")                  \
    X(CALLS, "calls", "calls routed")                                                                       \
    X(IGNORED, "ignored", "packets that hold no part of a call, such as wake-ups, which are not relayed")   \
    X(WAKEUPS, "wakeups", "wake-ups sent to idle slots")                                                    \
    X(HEADERS, "headers", "headers made for slots that joined a call late")                                 \
    X(TERMINATORS, "terminators", "terminators made for calls that lost theirs or were cut off")            \
    X(SILENCES, "silences", "silent bursts made to keep the beat for Motorola repeaters")                   \
    X(PREEMPTIONS, "preemptions", "slots taken from a call by an emergency or a priority")                  \
    X(UNRECORDED, "unrecorded", "calls with no record, because they came faster than control could follow") \
    X(BUSY_US, "busy_us", "microseconds with work to do")                                                   \
    X(IDLE_US, "idle_us", "microseconds with none")

enum counter {
#define X(id, name, help) COUNTER_##id,
    WORKER_COUNTERS(X)
#undef X
        COUNTER_COUNT
};

/* Why a slot that subscribes to a call does not get a copy. */
#define BLOCKS(X)                                                 \
    X(BUSY, "busy", "the slot carries another call")              \
    X(SENDING, "sending", "the repeater is sending on that slot") \
    X(HANG_TIME, "hang_time", "the slot is in hang time for another conversation")

enum block {
#define X(id, name, help) BLOCK_##id,
    BLOCKS(X)
#undef X
        BLOCK_COUNT
};

#define CONTROL_COUNTERS(X)                                                                           \
    X(REGISTRATIONS, "registrations", "registration requests accepted")                               \
    X(UPS, "ups", "repeaters that came up")                                                           \
    X(DOWNS, "downs", "repeaters that went down")                                                     \
    X(REFUSED, "refused", "registrations refused")                                                    \
    X(HEARTBEATS, "heartbeats", "heartbeats from registered repeaters")                               \
    X(REBINDS, "rebinds", "endpoints followed to a new port")                                         \
    X(UNKNOWN, "unknown", "packets of an unknown type or from an unknown endpoint")                   \
    X(UNSENT, "unsent", "messages lost because the dataplane was not reading")                        \
    X(DISPATCHER_LOGINS, "dispatcher_logins", "dispatchers that logged in")                           \
    X(DISPATCHER_REFUSED, "dispatcher_refused", "log-ins with a wrong ID or key")                     \
    X(DISPATCHER_BAD_FRAMES, "dispatcher_bad_frames", "frames with a wrong signature, length or CRC") \
    X(RELOADS, "reloads", "configs applied without a restart")

enum control_counter {
#define X(id, name, help) CONTROL_##id,
    CONTROL_COUNTERS(X)
#undef X
        CONTROL_COUNT
};

struct counters {
    uint64_t counts[COUNTER_COUNT];
    uint64_t blocks[BLOCK_COUNT];
    uint64_t drops[DROP_COUNT];
    uint64_t last_senders[DROP_COUNT]; /* The last sender for each reason, as address << 16 | port. */
};

/* How many frames have been read from one AF_XDP queue. */
struct queue_frames {
    uint64_t count;
} CACHE_ALIGNED;

struct counter_name {
    const char *name;
    const char *help;
};

extern const struct counter_name drop_names[DROP_COUNT];
extern const struct counter_name counter_names[COUNTER_COUNT];
extern const struct counter_name block_names[BLOCK_COUNT];
extern const struct counter_name control_names[CONTROL_COUNT];

const char *detour_name(enum detour detour);
const char *detour_help(enum detour detour);
