/* Fan-outs too large for one slice. Calls take turns, so that a huge one starves neither reception nor the
 * rest. */
#include "dataplane/engine/state.h"

void backlog_add(struct engine *engine, const struct delivery *delivery)
{
    struct backlog *backlog = &engine->backlog;
    if (backlog->count == JOBS_MAX) {
        count_drop(engine, DROP_BACKLOG_FULL, 1);
        /* Its listeners get no hang time, but they must not stay held. */
        if (delivery->errand == ERRAND_RELEASE)
            claim_finish(engine, delivery->call);
        return;
    }
    struct job *job = &backlog->jobs[backlog->count++];
    job->delivery = *delivery;
    job->call = *delivery->call;
    job->turn = backlog->turns[token_source(job->call.token)].issued++;
    if (delivery->packet) {
        job->packet = *delivery->packet;
        job->superframe = *delivery->superframe;
    }
}

/* Gives one slice to each source that has work. */
void backlog_work(struct engine *engine)
{
    struct backlog *backlog = &engine->backlog;
    uint32_t finished[BURST];
    unsigned finished_count = 0;
    unsigned left = 0;
    for (unsigned i = 0; i < backlog->count; i++) {
        struct job *job = &backlog->jobs[i];
        uint32_t source = token_source(job->call.token);
        if (job->turn == backlog->turns[source].served && finished_count < COUNT_OF(finished)) {
            job->delivery.call = &job->call;
            job->delivery.packet = job->delivery.packet ? &job->packet : NULL;
            job->delivery.superframe = &job->superframe;
            if (fanout_slice(engine, &job->delivery)) {
                finished[finished_count++] = source;
                continue;
            }
        }
        if (left++ != i)
            backlog->jobs[left - 1] = *job;
    }
    backlog->count = left;
    while (finished_count)
        backlog->turns[finished[--finished_count]].served++;
}
