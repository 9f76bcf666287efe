/*
 * The engine's private state, and its steps in the order in which a packet meets them:
 * receive.c, gate.c (with handover.c and order.c), relay.c (with calls.c, echo.c, data_end.c and
 * emergency.c), fanout.c (with backlog.c), claim.c, stamp.c, outbox.c (with overflow.c).
 */
#pragma once

#include "dataplane/engine/engine.h"
#include "dataplane/engine/outbox.h"
#include "dataplane/engine/stamp.h"
#include "shm/decide.h"

enum errand {
    ERRAND_OFFER,   /* send the packet, to any listener that the call can get */
    ERRAND_CLOSE,   /* send it to those that the call holds */
    ERRAND_RELEASE, /* start their hang time */
};

/* How far a walk over a call's listeners has come. It stays valid when control replaces a list. */
struct cursor {
    uint64_t member; /* the least that is yet to be served */
    enum list_kind kind;
};

struct delivery {
    const union call *call;
    const struct packet *packet; /* as its sender has it */
    const struct superframe *superframe;
    enum errand errand;
    bool opening;   /* the call's first packet */
    bool under_way; /* an earlier packet has gone on, perhaps by another route */
    struct cursor cursor;
};

/* A delivery that has to wait for its turn, with copies of what it points to. */
struct job {
    struct delivery delivery;
    union call call;
    struct packet packet;
    struct superframe superframe;
    uint64_t since;
    uint16_t turn;
};

enum {
    SLICE = 1024, /* listeners served before the next call or burst gets its turn */
    JOBS_MAX = 4096,
    SOURCE_LIMITS = 4096,
};

struct backlog {
    unsigned count;
    struct job jobs[JOBS_MAX];
    struct {
        uint16_t issued, served;
    } turns[SLOT_IDS]; /* keep each source's packets in order */
};

struct engine {
    struct stamp stamp;
    struct shm *shm;
    const struct tables *tables;
    struct worker_area *area;
    uint64_t now;
    unsigned index, workers;
    uint8_t keeper;
    bool alone;            /* there is no other worker */
    bool tapping, standby; /* as shared memory had them when this round began */
    bool reported;         /* control has something new to read */
    struct hub_address hub;
    int control_wake, first_wake;
    stamp_function *stamp_run;
    struct outbox outbox;
    struct outbox detour; /* to the kernel's sockets, where those are not the driver itself */

    uint64_t next_detour_look; /* UINT64_MAX if another worker reads them */
    uint64_t next_sweep;
    uint64_t strangers_due, outsiders_due, source_due[SOURCE_LIMITS];
    uint64_t dropped_due[SOURCE_LIMITS]; /* limits the search of dropped packets for emergencies */
    uint32_t kept_count;
    uint32_t kept[SLOT_IDS];
    uint32_t orphan_count; /* the bridge's slots, which the first worker ends unless a packet claims them */
    uint32_t orphans[SLOT_IDS];
    struct backlog backlog;
    struct waiting_frame waiting[2][WAITING_MAX]; /* for the two outboxes */
};

#define COUNT(engine, counter, amount) COUNT_UP((engine)->area->counters.counts[COUNTER_##counter], amount)

HOT_INLINE void count_drop(struct engine *engine, enum drop reason, unsigned amount)
{
    COUNT_UP(engine->area->counters.drops[reason], amount);
}

/* Sends a message up to control. False if the ring is full. */
bool engine_report(struct engine *engine, enum up_ring ring, const void *head, size_t head_size,
                   const void *tail, size_t tail_size);

/* From the driver that the outbox sends by. */
bool receive_burst(struct engine *engine, struct outbox *outbox);
void tap_frame(struct engine *engine, const uint8_t *frame, size_t length, bool sent);

/* A packet from a known repeater slot, or from a local endpoint, which may give the handle of its only
 * listener. */
enum drop gate_packet(struct engine *engine, uint32_t slot, const struct packet *packet, uint32_t target);
void gate_cut(struct engine *engine, uint32_t slot, uint64_t token);
void gate_finish(struct engine *engine, uint32_t slot);
void gate_sweep(struct engine *engine);

/* handover.c. `keeper` is the other worker's index plus one. */
enum drop handover_give(struct engine *engine, unsigned keeper, uint32_t slot, const struct packet *packet,
                        uint32_t target);
bool handover_is_waiting(const struct engine *engine);
void handover_take(struct engine *engine);

/* keeper.c. False if another worker has the slot. */
bool keeper_take(struct engine *engine, uint32_t slot);
void keeper_take_orphans(struct engine *engine);
void keeper_adopt(struct engine *engine);

/* Serves up to SLICE listeners. True if that was all of them. */
bool fanout_slice(struct engine *engine, struct delivery *delivery);

void backlog_add(struct engine *engine, const struct delivery *delivery);

/* False if all of it has to wait for the driver. */
bool backlog_work(struct engine *engine);

HOT_INLINE bool backlog_holds(const struct engine *engine, uint32_t source)
{
    const struct backlog *backlog = &engine->backlog;
    return backlog->count && backlog->turns[source].issued != backlog->turns[source].served;
}

HOT_INLINE void deliver(struct engine *engine, struct delivery *delivery)
{
    if (UNLIKELY(backlog_holds(engine, token_source(delivery->call->token)) ||
                 !fanout_slice(engine, delivery)))
        backlog_add(engine, delivery);
}

/* Whether the slot is to get the delivery's packet, which it would hear as `shown`. Takes the slot if it can.
 */
bool claim_slot(struct engine *engine, const struct delivery *delivery, uint64_t token, uint32_t slot,
                const struct packet *shown);
void claim_own(struct engine *engine, const union call *call);
void claim_release(struct engine *engine, const union call *call, uint32_t slot);
void claim_finish(struct engine *engine, const union call *call);
void claim_revoke(struct engine *engine, uint32_t slot, uint64_t token);

/* How many frames can be written now: at least one, unless the driver has no buffer. */
unsigned outbox_refill(struct engine *engine, struct outbox *outbox);
void outbox_flush(struct engine *engine, struct outbox *outbox);
void outbox_flush_all(struct engine *engine);

/* Leaves room for the buffers of the next burst that is received. */
void outbox_trim(struct outbox *outbox);

/* The parts of a flush: a whole burst of buffers, sending the first frames, and forgetting their buffers. */
bool outbox_take_buffers(struct outbox *outbox);
unsigned outbox_send(struct engine *engine, struct outbox *outbox, unsigned count);
void outbox_let_go(struct outbox *outbox, unsigned taken);

void overflow_add(struct engine *engine, struct outbox *outbox, const uint8_t *frame, size_t length);

/* For an outbox that has just been flushed. True if any frame has stopped waiting. */
bool overflow_work(struct engine *engine, struct outbox *outbox);

void outbox_frame(struct engine *engine, const uint8_t *frame, size_t length);
void outbox_datagram(struct engine *engine, enum msc_port port, struct address_port to, union link link,
                     const uint8_t *payload, size_t length);

/* Sends to any kind of listener: behind a VLAN tag, an HR1065, one that the kernel reaches, or a local
 * endpoint. */
void outbox_packet(struct engine *engine, uint32_t slot, uint64_t token, const struct packet *packet);

HOT_INLINE unsigned outbox_room(struct engine *engine, struct outbox *outbox)
{
    unsigned room = MIN(outbox->held, BURST) - outbox->filled;
    return LIKELY(room) ? room : outbox_refill(engine, outbox);
}

/* A received buffer is the next to be written, while it is still in the cache. */
HOT_INLINE void outbox_reuse(struct outbox *outbox, uint8_t *buffer)
{
    outbox->buffers[outbox->held++] = outbox->buffers[outbox->filled];
    outbox->buffers[outbox->filled] = buffer;
}
