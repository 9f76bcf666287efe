/*
 * Fan-outs too large for one slice. Calls take turns, so that a huge one starves neither reception nor the
 * rest. They also wait here while the driver has no room.
 */
#include "dataplane/engine/state.h"

void backlog_add(struct engine *engine, const struct delivery *delivery)
{
    struct backlog *backlog = &engine->backlog;
    if (backlog->count == JOBS_MAX) {
        count_drop(engine, DROP_BACKLOG_FULL, 1);
        /* Its listeners get no hang time, but they must not stay held. */
        if (delivery->mode == DELIVERY_RELEASE)
            claim_finish(engine, delivery->call);
        return;
    }
    struct job *job = &backlog->jobs[backlog->count++];
    job->delivery = *delivery;
    job->call = *delivery->call;
    job->since = engine->now;
    job->turn = backlog->turns[token_source(job->call.token)].issued++;
    if (delivery->packet) {
        job->packet = *delivery->packet;
        job->superframe = *delivery->superframe;
    }
}

static bool driver_is_full(const struct engine *engine)
{
    return engine->outbox.waiting_count + engine->detour.waiting_count >= SLICE;
}

static void set_discarding(struct engine *engine, bool discarding)
{
    outbox_flush_all(engine);
    engine->outbox.discarding = discarding && engine->outbox.waiting_count;
    engine->detour.discarding = discarding && engine->detour.waiting_count;
}

/* True once the job is done. One that is too late is walked all the same, so that its copies are counted. */
static bool work_on(struct engine *engine, struct job *job, bool too_late)
{
    job->delivery.call = &job->call;
    if (job->delivery.packet)
        job->delivery.packet = &job->packet;
    job->delivery.superframe = &job->superframe;
    if (!too_late || job->delivery.mode != DELIVERY_OFFER)
        return fanout_slice(engine, &job->delivery);
    set_discarding(engine, true);
    bool done = fanout_slice(engine, &job->delivery);
    set_discarding(engine, false);
    return done;
}

/* Gives one slice to each source that has work. */
bool backlog_work(struct engine *engine)
{
    bool was_full = driver_is_full(engine);
    bool worked = false;
    struct backlog *backlog = &engine->backlog;
    uint32_t finished[BURST];
    unsigned finished_count = 0;
    unsigned left = 0;
    for (unsigned i = 0; i < backlog->count; i++) {
        struct job *job = &backlog->jobs[i];
        uint32_t source = token_source(job->call.token);
        bool has_turn = job->turn == backlog->turns[source].served && finished_count < COUNT_OF(finished);
        if (has_turn && (!was_full || elapsed(engine->now, job->since) > TOO_LATE)) {
            worked = true;
            if (work_on(engine, job, was_full)) {
                finished[finished_count++] = source;
                continue;
            }
        }
        if (left != i)
            backlog->jobs[left] = *job;
        left++;
    }
    backlog->count = left;
    while (finished_count)
        backlog->turns[finished[--finished_count]].served++;
    return worked;
}
