#include "control/services/cluster/mirror.h"

#include <hiredis/adapters/libevent.h>
#include <hiredis/async.h>

#include "base/text.h"
#include "control/core/faults.h"
#include "control/services/cluster/changes.h"

#define PAUSE (50 * MS)           /* between two writes, and between a standby's reads */
#define CHECK_INTERVAL (500 * MS) /* that the stream is still this hub's */
#define RETRY_INTERVAL (500 * MS)
#define ANSWER_TIME (3 * SECOND)

enum { COST_FACTOR = 20, SMALL_LOG = 1 << 16 };

struct mirror {
    struct hub *hub;
    struct event_base *base;
    char *stream, *writer_key;
    char *name; /* of this process, as the stream's writer */
    redisAsyncContext *redis;
    uint64_t asked_at; /* of the one command that is under way; else 0 */
    uint64_t not_before, next_check;
    struct changes *at_start; /* NULL once it has read the stream, or has been active for a while */
    uint64_t changes_dated;
    bool was_standby;
    char position[48];
    struct changes *written; /* NULL when the next write must be a snapshot */
    uint64_t changes_written;
    size_t snapshot_bytes, log_bytes;
    long long entries; /* that the stream should have */
    uint64_t started;
};

static void give_up_on(struct mirror *mirror, const char *why)
{
    struct hub *hub = mirror->hub;
    fault_set(hub, "redis", "Redis at %s: %s; calls go on, but a standby may be behind",
              address_port_text(hub_config(hub)->redis.address, hub_config(hub)->redis.port).text, why);
    mirror->asked_at = 0;
    mirror->not_before = hub_now(hub) + RETRY_INTERVAL;
    g_clear_pointer(&mirror->written, changes_free);
    redisAsyncContext *redis = g_steal_pointer(&mirror->redis);
    if (redis) {
        redis->data = NULL;
        redisAsyncFree(redis);
    }
}

/* The mirror that a good reply is for, or NULL. */
static struct mirror *accept_reply(redisAsyncContext *redis, const redisReply *reply)
{
    struct mirror *mirror = redis->data;
    if (!mirror)
        return NULL;
    if (!reply) /* hiredis is about to free the connection itself */
        mirror->redis = redis->data = NULL;
    if (!reply || reply->type == REDIS_REPLY_ERROR) {
        give_up_on(mirror, reply ? reply->str : redis->err ? redis->errstr : "the connection closed");
        return NULL;
    }
    mirror->asked_at = 0;
    return mirror;
}

static void on_greeted(redisAsyncContext *redis, void *reply, UNUSED void *context)
{
    accept_reply(redis, reply);
}

static void on_disconnected(const redisAsyncContext *redis, UNUSED int status)
{
    accept_reply((redisAsyncContext *)redis, NULL);
}

static void on_written(redisAsyncContext *redis, void *reply, UNUSED void *context)
{
    struct mirror *mirror = accept_reply(redis, reply);
    if (mirror)
        fault_clear(mirror->hub, "redis", "Redis answers again");
}

/* A Redis that is short of memory may evict the stream alone. */
static void on_length(redisAsyncContext *redis, void *pointer, UNUSED void *context)
{
    const redisReply *reply = pointer;
    struct mirror *mirror = accept_reply(redis, reply);
    if (mirror && reply->integer != mirror->entries)
        g_clear_pointer(&mirror->written, changes_free);
}

/* Another name means that two hubs were active at once, that Redis has lost its data, or that a standby asks
 * for a snapshot. */
static void on_writer(redisAsyncContext *redis, void *pointer, UNUSED void *context)
{
    const redisReply *reply = pointer;
    struct mirror *mirror = accept_reply(redis, reply);
    if (!mirror)
        return;
    if (reply->type != REDIS_REPLY_STRING || strcmp(reply->str, mirror->name) != 0) {
        g_clear_pointer(&mirror->written, changes_free);
        return;
    }
    mirror->asked_at = clock_now();
    redisAsyncCommand(redis, on_length, NULL, "XLEN %s", mirror->stream);
}

static const redisReply *element(const redisReply *reply, size_t place)
{
    return reply && reply->type == REDIS_REPLY_ARRAY && place < reply->elements ? reply->element[place]
                                                                                : NULL;
}

struct entry {
    const char *id;
    bool snapshot;
    const uint8_t *bytes;
    size_t size;
};

static GArray *entries_of(const redisReply *reply)
{
    GArray *entries = g_array_new(false, false, sizeof(struct entry));
    const redisReply *list = element(element(reply, 0), 1);
    for (size_t i = 0; element(list, i); i++) {
        const redisReply *id = element(element(list, i), 0);
        const redisReply *kind = element(element(element(list, i), 1), 0);
        const redisReply *bytes = element(element(element(list, i), 1), 1);
        if (!id || !id->str || !kind || !kind->str || !bytes || !bytes->str)
            continue;
        struct entry entry = {id->str, !strcmp(kind->str, "snapshot"), (const uint8_t *)bytes->str,
                              bytes->len};
        g_array_append_val(entries, entry);
    }
    return entries;
}

/* An active hub reads only as it starts, to learn what it has missed. */
static void catch_up(struct mirror *mirror, const struct entry *entries, size_t count)
{
    g_autoptr(GByteArray) history = g_byte_array_new();
    records_write(mirror->hub, history); /* for a stream that has lost its snapshot */
    for (size_t i = 0; i < count; i++) {
        if (entries[i].snapshot)
            g_byte_array_set_size(history, 0);
        g_byte_array_append(history, entries[i].bytes, (guint)entries[i].size);
    }
    changes_catch_up(mirror->hub, mirror->at_start, history);
}

/*
 * The stream is behind this hub's own state if the hub made changes that it could not write. To follow it
 * would bring back what was cancelled or dropped. A stream of the first release has no date, and is believed.
 */
static void take_entries(struct mirror *mirror, const struct entry *entries, size_t count)
{
    struct hub *hub = mirror->hub;
    const struct entry *last = &entries[count - 1];
    uint64_t date = records_date(last->bytes, last->size);
    bool from_start = !strcmp(mirror->position, "0");
    g_strlcpy(mirror->position, last->id, sizeof(mirror->position));
    if (!hub_is_standby(hub)) {
        if (!mirror->at_start || (date && date <= hub_shm(hub)->state_date))
            return;
        catch_up(mirror, entries, count);
    } else if (from_start && date && date < hub_shm(hub)->state_date) {
        /* If another hub is active, its state wins all the same. This makes it write a snapshot. */
        redisAsyncCommand(mirror->redis, NULL, NULL, "SET %s nobody", mirror->writer_key);
        return;
    } else {
        for (size_t i = 0; i < count; i++)
            changes_apply(hub, entries[i].bytes, entries[i].size, entries[i].snapshot);
    }
    hub_shm(hub)->state_date = date;
    hub_count_change(hub);
}

static void on_entries(redisAsyncContext *redis, void *reply, UNUSED void *context)
{
    struct mirror *mirror = accept_reply(redis, reply);
    if (!mirror)
        return;
    g_autoptr(GArray) entries = entries_of(reply);
    hub_read_clock(mirror->hub);
    if (entries->len)
        take_entries(mirror, &g_array_index(entries, struct entry, 0), entries->len);
    g_clear_pointer(&mirror->at_start, changes_free);
    fault_clear(mirror->hub, "redis", "Redis answers again");
}

static void connect_to_redis(struct mirror *mirror)
{
    const struct config *config = hub_config(mirror->hub);
    redisAsyncContext *redis = mirror->redis =
        redisAsyncConnect(address_text(config->redis.address).text, config->redis.port);
    if (!redis || redis->err) {
        give_up_on(mirror, redis ? redis->errstr : "out of memory");
        return;
    }
    redis->data = mirror;
    redisLibeventAttach(redis, mirror->base);
    redisAsyncSetDisconnectCallback(redis, on_disconnected);
    g_strlcpy(mirror->position, "0", sizeof(mirror->position));
    if (config->redis_user)
        redisAsyncCommand(redis, on_greeted, NULL, "AUTH %s %s", config->redis_user,
                          config->redis_password ? config->redis_password : "");
    else if (config->redis_password)
        redisAsyncCommand(redis, on_greeted, NULL, "AUTH %s", config->redis_password);
    else
        redisAsyncCommand(redis, on_greeted, NULL, "PING");
}

static void write_changes(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    uint64_t start = clock_now();
    bool snapshot = !mirror->written || mirror->log_bytes > MAX(2 * mirror->snapshot_bytes, SMALL_LOG);
    if (snapshot) {
        g_clear_pointer(&mirror->written, changes_free);
        mirror->written = changes_new();
    }
    g_autoptr(GByteArray) bytes = changes_collect(mirror->written, hub);
    mirror->changes_written = hub_changes(hub);
    mirror->snapshot_bytes = snapshot ? bytes->len : mirror->snapshot_bytes;
    mirror->log_bytes = snapshot ? 0 : mirror->log_bytes + bytes->len;
    mirror->not_before = start + MAX(PAUSE, COST_FACTOR * (clock_now() - start));
    if (!snapshot && !bytes->len) {
        mirror->asked_at = 0;
        return;
    }
    record_write_date(hub, bytes);
    mirror->entries = snapshot ? 1 : mirror->entries + 1;
    const char *data = (const char *)bytes->data;
    if (snapshot) {
        redisAsyncCommand(mirror->redis, NULL, NULL, "SET %s %s", mirror->writer_key, mirror->name);
        redisAsyncCommand(mirror->redis, on_written, NULL, "XADD %s MAXLEN 1 * snapshot %b", mirror->stream,
                          data, (size_t)bytes->len);
    } else {
        redisAsyncCommand(mirror->redis, on_written, NULL, "XADD %s * changes %b", mirror->stream, data,
                          (size_t)bytes->len);
    }
}

static void ask_next(struct mirror *mirror, bool standby)
{
    const struct hub *hub = mirror->hub;
    mirror->asked_at = hub_now(hub);
    if (!mirror->redis) {
        connect_to_redis(mirror);
    } else if (standby || mirror->at_start) {
        mirror->not_before = hub_now(hub) + PAUSE;
        redisAsyncCommand(mirror->redis, on_entries, NULL, "XREAD STREAMS %s %s", mirror->stream,
                          mirror->position);
    } else if (mirror->written && hub_now(hub) >= mirror->next_check) {
        mirror->next_check = hub_now(hub) + CHECK_INTERVAL;
        redisAsyncCommand(mirror->redis, on_writer, NULL, "GET %s", mirror->writer_key);
    } else if (!mirror->written || mirror->changes_written != hub_changes(hub)) {
        write_changes(mirror);
    } else {
        mirror->asked_at = 0;
    }
}

static uint64_t tick(void *state)
{
    struct mirror *mirror = state;
    struct hub *hub = mirror->hub;
    bool standby = hub_is_standby(hub);
    if (standby !=
        mirror->was_standby) { /* whoever is active now starts afresh, so a new standby reads it all */
        mirror->was_standby = standby;
        g_clear_pointer(&mirror->written, changes_free);
        g_strlcpy(mirror->position, "0", sizeof(mirror->position));
    }
    if (!standby && elapsed(hub_now(hub), mirror->started) > hub_config(hub)->repeater_timeout)
        g_clear_pointer(&mirror->at_start, changes_free);
    if (!standby && !mirror->at_start && mirror->changes_dated != hub_changes(hub)) {
        mirror->changes_dated = hub_changes(hub);
        /* It rises even if this machine's clock is behind that of the last active hub. */
        hub_shm(hub)->state_date = MAX(hub_shm(hub)->state_date + 1, hub_today(hub));
    }
    if (mirror->asked_at && elapsed(hub_now(hub), mirror->asked_at) > ANSWER_TIME)
        give_up_on(mirror, "it does not answer");
    if (!mirror->asked_at && hub_now(hub) >= mirror->not_before)
        ask_next(mirror, standby);
    return mirror->asked_at                    ? mirror->asked_at + ANSWER_TIME + MS
           : mirror->not_before > hub_now(hub) ? mirror->not_before
                                               : mirror->next_check;
}

static void *start(struct hub *hub)
{
    if (!hub_setup(hub)->floating)
        return NULL;
    struct event_base *base = hub_event_base(hub);
    struct mirror *mirror = g_new(struct mirror, 1);
    g_autofree char *prefix = g_strconcat(
        "mschub:1:",
        address_port_text(hub_setup(hub)->hub.address, hub_setup(hub)->hub.ports[PORT_NETWORKING]).text,
        NULL);
    *mirror = (struct mirror){hub,
                              base,
                              g_strconcat(prefix, ":state", NULL),
                              g_strconcat(prefix, ":writer", NULL),
                              g_uuid_string_random(),
                              .at_start = changes_new(),
                              .changes_dated = hub_changes(hub) - 1,
                              .started = hub_now(hub)};
    g_byte_array_unref(changes_collect(mirror->at_start, hub));
    return mirror;
}

static void stop(void *state)
{
    struct mirror *mirror = state;
    if (mirror->redis) {
        mirror->redis->data = NULL;
        redisAsyncFree(mirror->redis);
    }
    g_clear_pointer(&mirror->written, changes_free);
    g_clear_pointer(&mirror->at_start, changes_free);
    g_free(mirror->stream);
    g_free(mirror->writer_key);
    g_free(mirror->name);
    g_free(mirror);
}

const struct module mirror_module = {.start = start, .stop = stop, .tick = tick};
