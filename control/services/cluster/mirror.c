#include "control/services/cluster/mirror.h"

#include "base/text.h"
#include "control/core/faults.h"
#include "control/services/cluster/follower.h"
#include "control/services/cluster/stream.h"
#include "control/services/state/walk.h"

#define PAUSE (50 * MS)           /* The least time between two writes, and between two reads. */
#define CHECK_INTERVAL (500 * MS) /* How often the active hub checks that the stream is still its own. */
#define RETRY_INTERVAL (500 * MS)

/* The next write waits this many times the processor time of the last, which bounds the mirror's load. */
enum { COST_FACTOR = 20 };

/* One exchange with Redis. All of it is the thread's until the job is done. */
struct job {
    bool succeeded;
    struct error error;

    struct redis_login login; /* For connecting. */

    bool from_start; /* For reading. */
    struct stream_news news;

    GByteArray *state; /* For writing. */
    bool afresh;
    uint64_t date; /* The date of the state when the walk began. */
    uint64_t began;
    uint64_t cost; /* The processor time of the walk and the write. */

    bool intact; /* For checking. */
};

/* It does one thing at a time: a walk, a job, or following what it has read. */
struct mirror {
    struct hub *hub;
    struct work_queue *queue;
    struct redis *redis;   /* Only the thread uses it. */
    struct stream *stream; /* Only the thread uses it. */
    struct job job;
    bool has_job;
    bool connected;
    bool stopping;
    uint64_t not_before; /* No job begins before this time. */

    uint64_t started;
    bool has_to_catch_up; /* It has yet to read the stream, even if the hub is active. */
    bool is_reading;      /* The job is a read. */
    bool read_from_start;
    struct follower *follower;
    uint64_t followed_date; /* The date that the state has once the follower is done. */

    struct walk *walk;
    bool needs_snapshot;
    uint64_t changes_written; /* The count of changes when the last walk began. */
    uint64_t changes_dated;
    uint64_t next_write, next_check;
};

static uint64_t processor_time(void)
{
    return clock_ns(CLOCK_THREAD_CPUTIME_ID) / 1000;
}

static void begin_job(struct mirror *mirror, void (*work)(void *mirror), void (*done)(void *mirror))
{
    mirror->has_job = true;
    work_queue_add(mirror->queue, work, done, mirror);
}

/* Returns whether the job succeeded. If it did not, the mirror starts afresh a little later. */
static bool end_job(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    hub_read_clock(hub);
    mirror->has_job = false;
    mirror->connected = mirror->job.succeeded;
    if (mirror->job.succeeded)
        return true;
    mirror->not_before = hub_now(hub) + RETRY_INTERVAL;
    mirror->needs_snapshot = true;
    mirror->read_from_start = true;
    if (mirror->stopping)
        return false;
    struct address_port server = hub_config(hub)->redis;
    fault_set(hub, "redis", "Redis at %s: %s; calls go on, but a standby may be behind",
              address_port_text(server.address, server.port).text, mirror->job.error.text);
    return false;
}

/* A Redis may let the hub log in and then refuse its commands, so only a read or a write clears the fault. */
static void clear_fault(struct mirror *mirror)
{
    fault_clear(mirror->hub, "redis", "Redis answers again");
}

static void on_job_done(void *mirror)
{
    end_job(mirror);
}

static void connect_on_thread(void *data)
{
    struct mirror *mirror = data;
    struct job *job = &mirror->job;
    job->succeeded = redis_connect(mirror->redis, &job->login, &job->error);
    g_free(job->login.user);
    g_free(job->login.password);
}

/* The thread gets copies, because a reload may free the config. */
static void begin_connecting(struct mirror *mirror)
{
    const struct config *config = hub_config(mirror->hub);
    mirror->job.login = (struct redis_login){
        .server = config->redis,
        .user = g_strdup(config->redis_user),
        .password = g_strdup(config->redis_password),
    };
    begin_job(mirror, connect_on_thread, on_job_done);
}

static void ask_for_snapshot_on_thread(void *data)
{
    struct mirror *mirror = data;
    mirror->job.succeeded = stream_ask_for_snapshot(mirror->stream, &mirror->job.error);
}

static void read_on_thread(void *data)
{
    struct mirror *mirror = data;
    struct job *job = &mirror->job;
    job->succeeded = stream_read(mirror->stream, job->from_start, &job->news, &job->error);
}

/*
 * The stream is behind this hub's own state if the hub made changes that it could not write. To follow it
 * would bring back what was cancelled or dropped. A stream of the first release has no date, and is believed.
 */
static bool is_worth_following(const struct mirror *mirror)
{
    uint64_t date = mirror->job.news.date;
    uint64_t own_date = hub_shm(mirror->hub)->state_date;
    if (!date)
        return true;
    if (hub_is_standby(mirror->hub))
        return !mirror->job.from_start || date >= own_date;
    return date > own_date;
}

static void on_read(void *data)
{
    struct mirror *mirror = data;
    const struct stream_news *news = &mirror->job.news;
    mirror->is_reading = false;
    if (!end_job(mirror))
        return;
    clear_fault(mirror);
    mirror->has_to_catch_up = false;
    if (!news->history)
        return;
    if (is_worth_following(mirror)) {
        mirror->followed_date = news->date;
        follower_begin(mirror->follower, news->history, news->has_snapshot);
        return;
    }
    work_queue_discard(mirror->queue, news->history);

    /* If another hub is active, its state wins all the same. */
    if (hub_is_standby(mirror->hub))
        begin_job(mirror, ask_for_snapshot_on_thread, on_job_done);
}

static void begin_reading(struct mirror *mirror)
{
    mirror->not_before = hub_now(mirror->hub) + PAUSE;
    mirror->job.from_start = mirror->read_from_start;
    mirror->read_from_start = false;
    mirror->is_reading = true;
    begin_job(mirror, read_on_thread, on_read);
}

/*
 * The state keeps its old date until all is applied, so that a restart in between follows the stream again.
 */
static uint64_t follow_slice(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    bool has_more = follower_step(mirror->follower);
    if (follower_is_busy(mirror->follower))
        return has_more ? hub_now(hub) : UINT64_MAX;
    hub_shm(hub)->state_date = mirror->followed_date;
    hub_count_change(hub);
    return hub_now(hub);
}

static void check_on_thread(void *data)
{
    struct mirror *mirror = data;
    mirror->job.succeeded = stream_check(mirror->stream, &mirror->job.intact, &mirror->job.error);
}

static void on_checked(void *data)
{
    struct mirror *mirror = data;
    if (end_job(mirror) && !mirror->job.intact)
        mirror->needs_snapshot = true;
}

static void begin_checking(struct mirror *mirror)
{
    mirror->next_check = hub_now(mirror->hub) + CHECK_INTERVAL;
    begin_job(mirror, check_on_thread, on_checked);
}

static void write_on_thread(void *data)
{
    struct mirror *mirror = data;
    struct job *job = &mirror->job;
    uint64_t before = processor_time();
    job->succeeded = stream_write(mirror->stream, job->state, job->date, job->afresh, &job->error);
    g_byte_array_unref(job->state);
    job->cost += processor_time() - before;
}

static void on_written(void *data)
{
    struct mirror *mirror = data;
    if (!end_job(mirror))
        return;
    clear_fault(mirror);
    mirror->next_write = mirror->job.began + MAX(PAUSE, COST_FACTOR * mirror->job.cost);
}

static void begin_walk(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    mirror->job.afresh = mirror->needs_snapshot;
    mirror->job.date = hub_shm(hub)->state_date;
    mirror->job.began = hub_now(hub);
    mirror->job.cost = 0;
    mirror->needs_snapshot = false;
    mirror->changes_written = hub_changes(hub);
    mirror->walk = walk_begin(hub, g_byte_array_new());
}

static uint64_t walk_slice(struct mirror *mirror)
{
    uint64_t before = processor_time();
    bool has_more = walk_step(mirror->walk);
    mirror->job.cost += processor_time() - before;
    if (has_more)
        return hub_now(mirror->hub);
    mirror->job.state = walk_end(g_steal_pointer(&mirror->walk));
    begin_job(mirror, write_on_thread, on_written);
    return UINT64_MAX;
}

/* Begins whatever an active hub has to do next, and returns when to look again. */
static uint64_t keep_stream_current(struct mirror *mirror)
{
    uint64_t now = hub_now(mirror->hub);
    if (!mirror->needs_snapshot && now >= mirror->next_check) {
        begin_checking(mirror);
        return UINT64_MAX;
    }
    if (!mirror->needs_snapshot && mirror->changes_written == hub_changes(mirror->hub))
        return mirror->next_check;
    if (now < mirror->next_write)
        return mirror->next_write;
    begin_walk(mirror);
    return walk_slice(mirror);
}

/* Whether the hub takes its state from the stream. An active hub does so as it starts or takes over. */
static bool is_following(const struct mirror *mirror)
{
    return hub_is_standby(mirror->hub) || mirror->has_to_catch_up || mirror->is_reading ||
           follower_is_busy(mirror->follower);
}

static void date_changes(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    if (mirror->changes_dated == hub_changes(hub))
        return;
    mirror->changes_dated = hub_changes(hub);

    /* The date rises even if this machine's clock is behind that of the last active hub. */
    hub_shm(hub)->state_date = MAX(hub_shm(hub)->state_date + 1, hub_today(hub));
}

static uint64_t tick(void *state)
{
    struct mirror *mirror = state;
    struct hub *hub = mirror->hub;

    /* By now every repeater that is alive has been heard, so the stream has nothing to add. */
    if (!hub_is_standby(hub) && elapsed(hub_now(hub), mirror->started) > hub_config(hub)->repeater_timeout)
        mirror->has_to_catch_up = false;
    if (!is_following(mirror)) {
        follower_keep_own_changes(mirror->follower, false);
        date_changes(mirror);
    }

    if (follower_is_busy(mirror->follower))
        return follow_slice(mirror);
    if (mirror->walk)
        return walk_slice(mirror);
    if (mirror->has_job)
        return UINT64_MAX;
    if (hub_now(hub) < mirror->not_before)
        return mirror->not_before;

    if (!mirror->connected)
        begin_connecting(mirror);
    else if (is_following(mirror))
        begin_reading(mirror);
    else
        return keep_stream_current(mirror);
    return UINT64_MAX;
}

/* Whichever hub is active now starts afresh, so a new standby reads the whole stream. */
static void on_role_change(void *state)
{
    struct mirror *mirror = state;
    mirror->needs_snapshot = true;
    mirror->read_from_start = true;
    if (mirror->walk)
        work_queue_discard(mirror->queue, walk_end(g_steal_pointer(&mirror->walk)));
    follower_keep_own_changes(mirror->follower, !hub_is_standby(mirror->hub));
}

static void on_repeater_change(void *state, uint32_t index)
{
    struct mirror *mirror = state;
    follower_on_repeater_change(mirror->follower, index);
}

static void on_hold_change(void *state, const struct hold *hold)
{
    struct mirror *mirror = state;
    follower_on_hold_change(mirror->follower, hold);
}

static void *start(struct hub *hub)
{
    const struct setup *setup = hub_setup(hub);
    if (!setup->floating)
        return NULL;
    struct address_port address = {setup->hub.address, setup->hub.ports[PORT_NETWORKING]};
    struct mirror *mirror = g_new0(struct mirror, 1);
    mirror->hub = hub;
    mirror->queue = work_queue_new(hub_event_base(hub));
    mirror->redis = redis_new();
    mirror->stream = stream_new(mirror->redis, address);
    mirror->follower = follower_new(hub, mirror->queue);
    mirror->started = hub_now(hub);
    mirror->has_to_catch_up = true;
    mirror->changes_dated = hub_changes(hub) - 1;
    on_role_change(mirror);
    return mirror;
}

static void stop(void *state)
{
    struct mirror *mirror = state;
    mirror->stopping = true;
    redis_interrupt(mirror->redis);
    work_queue_free(mirror->queue);
    if (mirror->walk)
        g_byte_array_unref(walk_end(mirror->walk));
    follower_free(mirror->follower);
    stream_free(mirror->stream);
    redis_free(mirror->redis);
    g_free(mirror);
}

const struct module mirror_module = {
    .start = start,
    .stop = stop,
    .tick = tick,
    .on_role_change = on_role_change,
    .on_repeater_change = on_repeater_change,
    .on_hold_change = on_hold_change,
};
