/* The engine's round, and what control asks of it. */
#include <string.h>
#include <sys/mman.h>

#include "dataplane/engine/state.h"

#define SWEEP_INTERVAL (20 * MS)
#define LONGEST_SLEEP (100 * MS) /* the supervisor takes a worker with no rounds for hung */

enum { CATCH_UP_BURSTS = 16 };

struct engine *engine_new(const struct engine_options *options)
{
    /* Mapped, so that the large arrays take no room until they are used. */
    struct engine *engine =
        mmap(NULL, sizeof(*engine), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (engine == MAP_FAILED)
        return NULL;
    engine->shm = options->shm;
    engine->area = &options->shm->workers[options->index];
    engine->io = options->io;
    engine->keeper = options->bridge ? KEEPER_BRIDGE : options->index + 1;
    engine->alone = options->workers == 1;
    engine->hub = options->hub;
    engine->control_wake = options->control_wake;
    engine->stamp_run = stamp_best()->run;
    stamp_init(&engine->stamp, options->io->mac, &options->hub);
    keeper_adopt(engine);
    return engine;
}

void engine_free(struct engine *engine)
{
    PUBLISH(engine->area->epoch, 0);
    outbox_flush(engine);
    engine->io->give(engine->io, engine->outbox.buffers, engine->outbox.held);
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

static void obey(struct engine *engine, const union message *message, size_t length)
{
    const struct slot_message *about = &message->about;
    if (message->type == MESSAGE_DATAGRAM) {
        const struct datagram *datagram = &message->datagram;
        outbox_datagram(engine, datagram->port, datagram->peer, datagram->link, message->payload, length);
    } else if (message->type == MESSAGE_LOCAL) {
        enum drop reason = gate_packet(engine, about->slot, &about->packet, about->target);
        if (reason != DROP_NONE)
            count_drop(engine, reason, 1);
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

bool engine_step(struct engine *engine, uint64_t now)
{
    /* No pointer into the tables lasts from one round to the next. */
    uint64_t epoch = ACQUIRE(engine->shm->epoch);
    if (UNLIKELY(PEEK(engine->area->epoch) != epoch))
        shm_enter_epoch(engine->shm, engine->area, epoch);
    engine->tables = shm_tables(engine->shm);
    engine->now = now;
    engine->tapping = ACQUIRE(engine->shm->tap.on);
    engine->standby = PEEK(engine->shm->standby);
    TALLY(engine->area->rounds, 1);

    /* A round with a large fan-out in it is long, so then it takes all that has come meanwhile. */
    unsigned bursts = engine->backlog.count ? CATCH_UP_BURSTS : 1;
    bool received = false;
    for (unsigned i = 0; i < bursts && receive_burst(engine); i++) {
        received = true;
        outbox_trim(engine);
    }
    bool obeyed = obey_control(engine, bursts * BURST);
    if (UNLIKELY(now >= engine->next_sweep)) {
        engine->next_sweep = now + SWEEP_INTERVAL;
        gate_sweep(engine);
    }
    bool behind = engine->backlog.count;
    if (UNLIKELY(behind))
        backlog_work(engine);

    outbox_flush(engine);
    if (engine->reported) {
        engine->reported = false;
        shm_wake(&engine->shm->control_asleep, engine->control_wake);
    }
    return received || obeyed || behind;
}

uint64_t engine_rest(struct engine *engine)
{
    PUBLISH(engine->area->epoch, 0);
    shm_announce_sleep(&engine->area->asleep);
    if (ring_depth(&engine->area->down) || engine->backlog.count)
        return 0;
    return engine->kept_count || engine->orphan_count ? elapsed(engine->next_sweep, engine->now)
                                                      : LONGEST_SLEEP;
}

void engine_use_stamper(struct engine *engine, const struct stamper *stamper)
{
    engine->stamp_run = stamper->run;
}
