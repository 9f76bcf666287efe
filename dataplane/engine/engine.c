/* The engine's round, and what control asks of it. */
#include <string.h>
#include <sys/mman.h>

#include "dataplane/engine/state.h"

#define SWEEP_INTERVAL (20 * MS)
#define LONGEST_SLEEP (100 * MS) /* the supervisor takes a worker with no rounds for hung */

#define DETOUR_INTERVAL (MS / 5) /* a look at the kernel's sockets is a system call */
#define NAP_WHILE_FULL (MS / 5)  /* a ring of 1,024 frames lasts a millisecond at 1 Gbit/s */
#define NAP_IN_FLIGHT MS

enum {
    KEPT_FOR_EMERGENCIES = RING_BYTES / 8,
    CATCH_UP_BURSTS = 16,
    TAKEOVER_BURSTS = 4096, /* at most, since a flood could keep the sockets full */
};

struct engine *engine_new(const struct engine_options *options)
{
    /* Mapped, so that the large arrays take no room until they are used. */
    struct engine *engine =
        mmap(NULL, sizeof(*engine), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (engine == MAP_FAILED)
        return NULL;
    engine->shm = options->shm;
    engine->area = &options->shm->workers[options->index];
    engine->found.channel = NO_CHANNEL;
    engine->index = options->index;
    engine->workers = options->workers;
    engine->outbox.io = options->io;
    engine->outbox.waiting = engine->waiting[0];
    engine->detour.io = options->detour;
    engine->detour.waiting = engine->waiting[1];
    engine->next_detour_look = UINT64_MAX;
    if (options->detour && options->index == 0)
        engine->next_detour_look = 0;
    engine->first_wake = options->first_wake;
    engine->worker_id = options->bridge ? WORKER_ID_BRIDGE : options->index + 1;
    engine->is_only_worker = options->workers == 1;
    engine->receives_for_all = options->receives_for_all;
    engine->hub = options->hub;
    engine->control_wake = options->control_wake;
    engine_use_stamper(engine, stamp_best());
    stamp_init(&engine->stamp, options->io->mac, &options->hub);
    owning_worker_resume(engine);
    playout_resume(engine);
    return engine;
}

void engine_free(struct engine *engine)
{
    PUBLISH(engine->area->epoch, 0);
    outbox_flush_all(engine);
    engine->outbox.io->give(engine->outbox.io, engine->outbox.buffers, engine->outbox.buffer_count);
    if (engine->detour.io)
        engine->detour.io->give(engine->detour.io, engine->detour.buffers, engine->detour.buffer_count);
    munmap(engine, sizeof(*engine));
}

bool engine_report(struct engine *engine, enum up_ring ring, const void *head, size_t head_size,
                   const void *tail, size_t tail_size)
{
    bool sent = ring_push(&engine->area->up[ring], head, head_size, tail, tail_size);
    if (!sent)
        count_drop(engine, DROP_RING_FULL, 1);
    engine->reported = true;
    return sent;
}

bool engine_report_of_call(struct engine *engine, const void *message, size_t size)
{
    if (LIKELY(ring_depth(&engine->area->up[UP_EVENTS]) < RING_BYTES - KEPT_FOR_EMERGENCIES))
        return engine_report(engine, UP_EVENTS, message, size, NULL, 0);
    count_drop(engine, DROP_RING_FULL, 1);
    engine->reported = true;
    return false;
}

static void obey(struct engine *engine, const union message *message, size_t length)
{
    const struct slot_message *about = &message->about;
    if (message->type == MESSAGE_DATAGRAM) {
        const struct datagram *datagram = &message->datagram;
        outbox_datagram(engine, datagram->port, datagram->peer, datagram->link, message->payload, length);
    } else if (message->type == MESSAGE_LOCAL) {
        gate_message(engine, about);
    } else if (message->type == MESSAGE_CUT) {
        gate_cut(engine, about->slot, about->token);
    } else if (message->type == MESSAGE_FINISH) {
        gate_finish(engine, about->slot);
    } else if (message->type == MESSAGE_RELEASE) {
        claim_revoke(engine, about->slot, about->token);
    }
}

static bool obey_control(struct engine *engine, unsigned most)
{
    if (LIKELY(!ring_depth(&engine->area->down)))
        return false;
    union message message;
    size_t length;
    for (unsigned i = 0; i < most && message_pop(&engine->area->down, &message, &length); i++)
        obey(engine, &message, length);
    return true;
}

static void begin_round(struct engine *engine, uint64_t now)
{
    /* No pointer into the tables lasts from one round to the next. */
    uint64_t epoch = ACQUIRE(engine->shm->epoch);
    if (UNLIKELY(LOAD_RELAXED(engine->area->epoch) != epoch))
        shm_enter_epoch(engine->shm, engine->area, epoch);
    engine->tables = shm_tables(engine->shm);
    engine->version = (uint8_t)(engine->tables->version + ACQUIRE(engine->shm->holds.changes));
    engine->now = now;
    engine->tapping = ACQUIRE(engine->shm->tap.on);
    engine->standby = LOAD_RELAXED(engine->shm->standby);
    COUNT_UP(engine->area->rounds, 1);
}

static bool receive_detour(struct engine *engine)
{
    if (LIKELY(engine->now < engine->next_detour_look))
        return false;
    bool received = receive_burst(engine, &engine->detour);
    engine->next_detour_look = received ? 0 : engine->now + DETOUR_INTERVAL;
    return received;
}

/* True if frames that were waiting have gone. The supervisor is shown whether the driver sends at all. */
static bool end_round(struct engine *engine)
{
    struct outbox *outbox = &engine->outbox;
    outbox_flush_all(engine);
    bool moved = overflow_work(engine, outbox);
    if (engine->detour.waiting_count)
        moved |= overflow_work(engine, &engine->detour);
    STORE_RELAXED(engine->area->stalled_since, outbox->stalled_since);
    STORE_RELAXED(engine->area->link_is_down, outbox->io->link_is_down);
    if (engine->reported) {
        engine->reported = false;
        shm_wake(&engine->shm->control_asleep, engine->control_wake);
    }
    return moved;
}

/*
 * All the waiting packets are taken, since they are older than any that this worker has yet to receive. Many
 * are spread over several rounds, because a long round looks like a hang, and keeps old tables in use.
 */
static void take_handed_packets(struct engine *engine)
{
    for (unsigned from = 0; from < engine->workers; from++) {
        struct ring *ring = &engine->area->handed[from];
        uint32_t end = ring_end(ring);
        while (handover_take_some(engine, ring, end)) {
            end_round(engine);
            begin_round(engine, engine->now);
        }
    }
}

bool engine_step(struct engine *engine, uint64_t now)
{
    begin_round(engine, now);
    bool busy = !engine->is_only_worker && handover_is_waiting(engine);
    if (UNLIKELY(busy))
        take_handed_packets(engine);

    /* A round with a large fan-out in it is long, so then it takes all that has come meanwhile. */
    unsigned bursts = engine->backlog.count ? CATCH_UP_BURSTS : 1;
    for (unsigned i = 0; i < bursts && receive_burst(engine, &engine->outbox); i++)
        busy = true;
    /* A system call must not delay the copies that are ready. */
    if (UNLIKELY(now >= engine->next_detour_look))
        outbox_flush(engine, &engine->outbox);
    for (unsigned i = 0; i < bursts && receive_detour(engine); i++)
        busy = true;
    busy |= obey_control(engine, bursts * BURST);
    if (UNLIKELY(now >= timers_next(&engine->jitter_timers))) {
        jitter_play_due(engine);
        busy = true;
    }
    if (UNLIKELY(now >= timers_next(&engine->playout_timers))) {
        playout_play_due(engine);
        busy = true;
    }
    if (UNLIKELY(now >= engine->next_sweep)) {
        engine->next_sweep = now + SWEEP_INTERVAL;
        sweep_slots(engine);
    }
    if (UNLIKELY(engine->backlog.count))
        busy |= backlog_work(engine);
    busy |= end_round(engine);
    return busy;
}

void engine_catch_up(struct engine *engine, uint64_t now)
{
    begin_round(engine, now);
    for (unsigned i = 0; i < TAKEOVER_BURSTS && receive_burst(engine, &engine->detour); i++)
        continue;
    end_round(engine);
}

void engine_look_at_detour(struct engine *engine)
{
    if (engine->next_detour_look != UINT64_MAX)
        engine->next_detour_look = 0;
}

uint64_t engine_next_due(const struct engine *engine)
{
    uint64_t jitter = timers_next(&engine->jitter_timers);
    uint64_t playout = timers_next(&engine->playout_timers);
    return MIN(jitter, playout);
}

static uint64_t longest_sleep(const struct engine *engine)
{
    if (ring_depth(&engine->area->down) || (!engine->is_only_worker && handover_is_waiting(engine)))
        return 0;
    if (engine->outbox.waiting_count || engine->detour.waiting_count)
        return NAP_WHILE_FULL;
    if (engine->backlog.count)
        return 0;
    if (engine->outbox.in_flight && engine->outbox.io->reclaim)
        return NAP_IN_FLIGHT;
    if (engine->owned.count || engine->orphan_count)
        return elapsed(engine->next_sweep, engine->now);
    return LONGEST_SLEEP;
}

uint64_t engine_rest(struct engine *engine)
{
    PUBLISH(engine->area->epoch, 0);
    shm_announce_sleep(&engine->area->asleep);
    uint64_t longest = longest_sleep(engine);
    return MIN(longest, elapsed(engine_next_due(engine), engine->now));
}

void engine_use_stamper(struct engine *engine, const struct stamper *stamper)
{
    engine->stamper = stamper;
    engine->stamp_run = stamper->run;
}
