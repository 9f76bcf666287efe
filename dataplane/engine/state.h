/*
 * The engine's private state, and its steps in the order in which a packet meets them:
 * receive.c, gate.c (with handover.c and order.c) or jitter_in.c and jitter_out.c, relay.c (with calls.c,
 * echo.c, data_end.c and emergency.c), fanout.c (with backlog.c), claim.c, stamp.c or forms.c, outbox.c (with
 * overflow.c).
 */
#pragma once

#include "base/pace.h"
#include "dataplane/engine/engine.h"
#include "dataplane/engine/outbox.h"
#include "dataplane/engine/stamp.h"
#include "dataplane/engine/timers.h"
#include "shm/decide.h"

#define RATE_BURST (2 * SECOND)

/* What a walk over a call's listeners does for each of them. */
enum delivery_mode {
    DELIVERY_OFFER,   /* Send the packet to every listener whose slot the call can take. */
    DELIVERY_CLOSE,   /* Send the packet only to the slots that the call holds already. */
    DELIVERY_RELEASE, /* Send nothing, give the slots up and start their hang time. */
};

/* How far a walk over a call's listeners has come. It stays valid when control replaces a list. */
struct cursor {
    uint64_t member; /* The lowest list member that is yet to be served. */
    enum list_kind kind;
};

#define NO_CHANNEL UINT32_MAX

/* The lists of a route's listeners. They hold for one round, like every pointer into the tables. */
struct found_lists {
    uint32_t channel;            /* The route's slot and talkgroup, or NO_CHANNEL. */
    uint32_t kinds;              /* A bit for each kind of list that was found. */
    const struct members *lists; /* There is one for each bit, in their order. */
};

/* One packet of a call, or the call's end, on its way to the listeners. */
struct delivery {
    const union call *call;
    const struct packet *packet; /* The packet as it was sent, or NULL for DELIVERY_RELEASE. */
    const struct superframe *superframe;
    enum delivery_mode mode;
    bool opening;   /* This is the call's first packet. */
    bool under_way; /* An earlier packet has been relayed, perhaps by another route. */
    struct cursor cursor;
};

/* A delivery that has to wait for its turn, with copies of what it points to. */
struct job {
    struct delivery delivery;
    union call call;
    struct packet packet;
    struct superframe superframe;
    uint64_t since; /* When the job joined the backlog. */
    uint16_t turn;  /* The job's place among those from the same slot. */
};

enum {
    SLICE = 1024, /* So many listeners are served before the next call or burst gets its turn. */
    JOBS_MAX = 4096,
    SOURCE_LIMITS = 4096,
};

struct backlog {
    unsigned count;
    struct job jobs[JOBS_MAX];
    struct {
        uint16_t issued, served;
    } turns[SLOT_IDS]; /* These counts keep the packets from each slot in order. */
};

/* The bits of the stamp's `made_forms`. */
enum made_form { MADE_DMRD = 1, MADE_WITHOUT_ALIAS = 2, MADE_IPSC = 4 };

/* The other forms of the packet in the stamp. */
struct forms {
    bool has_dmrd;
    uint8_t dmrd[DMRD_LENGTH];
    struct packet without_alias;
    struct playout_burst ipsc;
};

/* The sending slots of which an engine is the owning worker. */
struct owned_slots {
    uint32_t count;
    uint32_t slots[SLOT_IDS];
    uint64_t next_looks[SLOT_IDS]; /* When the sweep has to look at the slot that has the same place. */
    uint32_t places[SLOT_IDS];     /* Where each slot stands in those two. */
};

struct engine {
    struct stamp stamp;
    struct shm *shm;
    const struct tables *tables;
    uint8_t version; /* It changes with the tables and with the holds. */
    struct worker_area *area;
    struct found_lists found; /* What look_ahead.c has found for the packet in hand. */
    uint64_t now;
    unsigned index, workers;
    uint8_t worker_id; /* What this engine stores as a slot's `owning_worker`. */
    bool is_only_worker;
    bool receives_for_all; /* This is as in struct engine_options. */
    bool sharing_out;      /* The packet in hand has been received for all the workers. */
    bool tapping, standby; /* Shared memory had these values when the round began. */
    bool reported;         /* Control has something new to read. */
    struct hub_address hub;
    int control_wake, first_wake;
    const struct stamper *stamper;
    stamp_function *stamp_run;                 /* The stamper's, where the inner loop finds it at once. */
    struct members own_lists[LIST_KIND_COUNT]; /* The lists of a delivery for which none were found ahead. */
    struct forms forms;
    struct outbox outbox;
    struct outbox detour; /* The outbox of the kernel's sockets, when those are not the driver. */

    uint64_t next_detour_look; /* When to read those sockets, or UINT64_MAX if another worker does. */
    uint64_t next_sweep;
    uint64_t swept_changes; /* What the last sweep saw of the tables and the endpoints. */
    /* The state of the rate limits on control traffic from peers that have not registered. */
    uint64_t strangers_due, outsiders_due, source_due[SOURCE_LIMITS];
    uint64_t logins_due, login_source_due[SOURCE_LIMITS]; /* The same, for the protocols that have keys. */
    uint64_t dropped_due[SOURCE_LIMITS]; /* These limit the search of dropped packets for emergencies. */
    struct owned_slots owned;
    /* The slots that the bridge left. The first worker takes those that no packet claims in time. */
    uint32_t orphan_count;
    uint32_t orphans[SLOT_IDS];
    struct timers jitter_timers, playout_timers;
    struct backlog backlog;
    struct waiting_frame waiting[2][WAITING_MAX]; /* Each of the two outboxes has one of these rings. */
};

#define COUNT(engine, counter, amount) COUNT_UP((engine)->area->counters.counts[COUNTER_##counter], amount)

HOT_INLINE void count_drop(struct engine *engine, enum drop reason, unsigned amount)
{
    COUNT_UP(engine->area->counters.drops[reason], amount);
}

/* Sends a message up to control. False if the ring is full. */
bool engine_report(struct engine *engine, enum up_ring ring, const void *head, size_t head_size,
                   const void *tail, size_t tail_size);

/*
 * The same for what goes into a call's record. Emergencies share its ring, so that the two stay in order, but
 * they alone may use the last of the room.
 */
bool engine_report_of_call(struct engine *engine, const void *message, size_t size);

/* receive.c: handles one burst from the outbox's driver. Returns false if no frame had come. */
bool receive_burst(struct engine *engine, struct outbox *outbox);

/* A service packet of the burst that is about to be handled, and the slot that sends it. */
struct expected_packet {
    const struct packet *packet;
    uint32_t slot;
    bool opens_call;
    struct found_lists found; /* They are those of the talkgroup that the packet is likely to go to. */
};

enum { FOUND_LISTS_MAX = 8 * BURST };

/* look_ahead.c: fills in what is found for each packet, which then points into `lists`. */
void look_ahead(const struct engine *engine, struct expected_packet *packets, unsigned count,
                struct members lists[FOUND_LISTS_MAX]);

/* tap.c: copies a frame to control, if the running capture wants it. */
void tap_frame(struct engine *engine, const uint8_t *frame, size_t length, bool sent);

/*
 * gate.c: takes a packet from a known slot. A local endpoint may give the handle of the one slot that is to
 * hear it in `only_listener`, which is otherwise 0.
 */
enum drop gate_packet(struct engine *engine, uint32_t slot, const struct packet *packet,
                      uint32_t only_listener);

/* Counts a packet against the slot's rate limit. */
HOT_INLINE bool gate_rate_allows(const struct engine *engine, struct slot_in *in)
{
    uint64_t interval = engine->tables->rules.packet_interval;
    return !interval || pace_allows(&in->rate_due, engine->now, interval, RATE_BURST);
}

/*
 * ipsc_in.c: reads a packet of a call from the Motorola repeater `repeater`, if its ID and signature are
 * right.
 */
enum drop ipsc_check(const struct engine *engine, uint32_t repeater, const struct frame_view *view,
                     struct ipsc_call_packet *packet);

/* Takes such a packet for its slot. */
enum drop ipsc_receive(struct engine *engine, uint32_t slot, const struct ipsc_call_packet *packet);

/*
 * playout.c: makes a packet that DMRD can carry into a burst for Motorola repeaters. `lc` is that of its
 * call.
 */
void playout_convert(const struct engine *engine, uint64_t token, const struct packet *packet,
                     const struct lc *lc, struct playout_burst *burst);

/* Queues the burst for a listener, or passes it to the worker that does so with playout_take(). */
void playout_add(struct engine *engine, uint32_t slot, const struct playout_burst *burst);
void playout_take(struct engine *engine, uint32_t slot, const struct playout_burst *burst);

/* Sends a packet to some of the slots whose beat has come. */
void playout_play_due(struct engine *engine);

/* Takes over the queues that this worker's predecessor kept. */
void playout_resume(struct engine *engine);

/* jitter_in.c: takes a burst from a known slot whose bursts have to be put in order and paced. */
enum drop jitter_receive(struct engine *engine, uint32_t slot, const struct dmrd *dmrd);

/* jitter_out.c: relays those of the slot's bursts that are due, and sets its timer for the next. */
void jitter_play(struct engine *engine, uint32_t slot);

/* Does that for some of the slots whose timers are due. */
void jitter_play_due(struct engine *engine);

/* Ends the slot's call at the operator's request, and refuses the rest of it. */
void gate_cut(struct engine *engine, uint32_t slot, uint64_t token);

/* Ends the data call of a local endpoint's slot. */
void gate_finish(struct engine *engine, uint32_t slot);

/* sweep.c: ends the calls whose time is up, and gives up the slots that have fallen silent. */
void sweep_slots(struct engine *engine);

/*
 * Makes the next sweep look at one of this engine's slots. Call it when the slot's call changes, or its
 * packets begin to wait.
 */
HOT_INLINE void sweep_soon(struct engine *engine, uint32_t slot)
{
    engine->owned.next_looks[engine->owned.places[slot]] = 0;
}

/* handover.c: passes a packet to the worker that owns its slot. */
enum drop handover_give(struct engine *engine, unsigned worker_id, uint32_t slot, const struct packet *packet,
                        uint32_t only_listener);

enum drop handover_give_message(struct engine *engine, unsigned worker_id, const void *message, size_t size);

/* Passes a copy for a trunk to the first worker, which may be this one. */
void handover_to_trunks(struct engine *engine, const void *copy, size_t size);

/* Whether another worker has passed this one any packets. */
bool handover_is_waiting(const struct engine *engine);

/* Handles one round's worth of what another worker has passed, up to `end`. Returns true if more waits. */
bool handover_take_some(struct engine *engine, struct ring *ring, uint32_t end);

/* Passes a packet that came by a ring, from control or another worker, to the gate, and counts any drop. */
void gate_message(struct engine *engine, const struct slot_message *message);

/*
 * owning_worker.c: tries to make this engine the slot's owning worker. If another worker owns the slot, it
 * returns false and gives that worker's ID in `other`.
 */
bool owning_worker_acquire(struct engine *engine, uint32_t slot, unsigned *other);

/* Gives up a slot. The last of the owned slots takes its place. */
void owning_worker_release(struct engine *engine, uint32_t slot);

/* Takes the slots that the bridge left and that have fallen silent, so that their calls can be ended. */
void owning_worker_take_orphans(struct engine *engine);

/* Takes over the slots that this worker's predecessor owned. */
void owning_worker_resume(struct engine *engine);

/* fanout.c: serves up to SLICE listeners. Returns true if no listener is left. */
bool fanout_slice(struct engine *engine, struct delivery *delivery);

/* backlog.c: keeps a copy of the delivery, to be finished in later rounds. */
void backlog_add(struct engine *engine, const struct delivery *delivery);

/* Serves one slice for each sending slot. Returns false if every job has to wait for the driver. */
bool backlog_work(struct engine *engine);

/* Whether any delivery from the slot `source` is waiting. */
HOT_INLINE bool backlog_has(const struct engine *engine, uint32_t source)
{
    const struct backlog *backlog = &engine->backlog;
    return backlog->count && backlog->turns[source].issued != backlog->turns[source].served;
}

/* Serves the listeners now as far as possible, and leaves the rest to the backlog. */
HOT_INLINE void deliver(struct engine *engine, struct delivery *delivery)
{
    if (UNLIKELY(backlog_has(engine, token_source(delivery->call->token)) || !fanout_slice(engine, delivery)))
        backlog_add(engine, delivery);
}

/*
 * claim.c: takes a listener's slot for the call if it can. Returns whether the slot is to get the packet,
 * which it would hear in the form `as_heard`.
 */
bool claim_slot(struct engine *engine, const struct delivery *delivery, uint64_t token, uint32_t slot,
                const struct packet *as_heard);

/* Marks the slot that sends the call as busy with it. */
void claim_own(struct engine *engine, const union call *call);

/* Starts the slot's hang time, if the call holds the slot. */
void claim_release(struct engine *engine, const union call *call, uint32_t slot);

/* Releases the sender's slot, and makes the call's token void wherever it still stands. */
void claim_finish(struct engine *engine, const union call *call);

/* Takes one listener's slot away from the call with this token, and sends the slot a terminator. */
void claim_revoke(struct engine *engine, uint32_t slot, uint64_t token);

/*
 * forms.c: serves the first of the members, which is to get the packet in the stamp and is no plain MSC
 * repeater. It may serve more of them, and returns how many.
 */
size_t forms_serve(struct engine *engine, const struct delivery *delivery, uint64_t token,
                   struct members members, const struct packet *packet);

/* Sends a packet that the hub has made to any kind of listener. */
void forms_send(struct engine *engine, uint32_t slot, uint64_t token, const struct packet *packet);

/* outbox.c: makes room, and returns how many frames can be written. That is 0 only if no buffer is free. */
unsigned outbox_refill(struct engine *engine, struct outbox *outbox);

/* Hands the frames that have been written to the driver. */
void outbox_flush(struct engine *engine, struct outbox *outbox);
void outbox_flush_all(struct engine *engine);

/* Leaves room for the buffers of the next burst that is received. */
void outbox_trim(struct outbox *outbox);

/* Gets buffers for a whole burst. Returns false if the driver has too few. */
bool outbox_take_buffers(struct outbox *outbox);

/* Offers the first `count` frames to the driver, and returns how many it took. */
unsigned outbox_send(struct engine *engine, struct outbox *outbox, unsigned count);

/* Removes the buffers that the driver has taken from the outbox. */
void outbox_forget_sent(struct outbox *outbox, unsigned taken);

/* overflow.c: keeps a copy of a frame that the driver has no room for. */
void overflow_add(struct engine *engine, struct outbox *outbox, const uint8_t *frame, size_t length);

/* Sends the waiting frames of an outbox that has just been flushed. Returns true if any stopped waiting. */
bool overflow_work(struct engine *engine, struct outbox *outbox);

/* Sends a frame that is complete. */
void outbox_frame(struct engine *engine, const uint8_t *frame, size_t length);

/* Builds and sends a frame from one of the hub's ports to a peer. */
void outbox_datagram(struct engine *engine, enum hub_port port, struct address_port to, union link link,
                     const uint8_t *payload, size_t length);

/* Builds and sends a frame from one of the hub's ports to a listener that is ready. */
void outbox_to_slot(struct engine *engine, uint32_t slot, enum hub_port port, const uint8_t *payload,
                    size_t length);

/* Returns how many frames can be written now. */
HOT_INLINE unsigned outbox_room(struct engine *engine, struct outbox *outbox)
{
    unsigned room = MIN(outbox->buffer_count, BURST) - outbox->filled;
    return LIKELY(room) ? room : outbox_refill(engine, outbox);
}

/* A received buffer is the next to be written, while it is still in the cache. */
HOT_INLINE void outbox_reuse(struct outbox *outbox, uint8_t *buffer)
{
    outbox->buffers[outbox->buffer_count++] = outbox->buffers[outbox->filled];
    outbox->buffers[outbox->filled] = buffer;
}
