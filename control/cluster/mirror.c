#include "control/cluster/mirror.h"

#include <hiredis/adapters/libevent.h>
#include <hiredis/async.h>

#include "base/text.h"
#include "control/cluster/changes.h"
#include "control/notices.h"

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
    bool informed; /* it has read the stream to its end once, or has been active for a while */
    bool was_standby;
    char position[48];
    struct changes *written; /* NULL when the next write must be a snapshot */
    uint64_t changes_written;
    size_t snapshot_bytes, log_bytes;
    uint64_t started;
};

static void give_up_on(struct mirror *mirror, const char *why)
{
    struct hub *hub = mirror->hub;
    trouble_set(hub, TROUBLE_REDIS, "Redis at %s: %s; calls go on, but a standby may be behind",
                address_port_text(hub->config->redis.address, hub->config->redis.port).text, why);
    mirror->asked_at = 0;
    mirror->not_before = hub->now + RETRY_INTERVAL;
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
        trouble_clear(mirror->hub, TROUBLE_REDIS, "Redis answers again");
}

/* Another writer means that two hubs were active at once, or that Redis has lost its data. */
static void on_writer(redisAsyncContext *redis, void *pointer, UNUSED void *context)
{
    const redisReply *reply = pointer;
    struct mirror *mirror = accept_reply(redis, reply);
    if (mirror && (reply->type != REDIS_REPLY_STRING || strcmp(reply->str, mirror->name) != 0))
        g_clear_pointer(&mirror->written, changes_free);
}

static const redisReply *element(const redisReply *reply, size_t place)
{
    return reply && reply->type == REDIS_REPLY_ARRAY && place < reply->elements ? reply->element[place]
                                                                                : NULL;
}

static void on_entries(redisAsyncContext *redis, void *reply, UNUSED void *context)
{
    struct mirror *mirror = accept_reply(redis, reply);
    if (!mirror)
        return;
    struct hub *hub = mirror->hub;
    const redisReply *entries = element(element(reply, 0), 1);
    hub->now = clock_now();
    for (size_t i = 0; element(entries, i); i++) {
        const redisReply *id = element(element(entries, i), 0);
        const redisReply *kind = element(element(element(entries, i), 1), 0);
        const redisReply *bytes = element(element(element(entries, i), 1), 1);
        if (!id || !id->str || !kind || !kind->str || !bytes || !bytes->str)
            continue;
        g_strlcpy(mirror->position, id->str, sizeof(mirror->position));
        /* An active hub reads only as it starts, to learn what it has missed. What it knows itself stands. */
        if (!PEEK(hub->shm->standby))
            records_read(hub, (const uint8_t *)bytes->str, bytes->len, false);
        else
            changes_apply(hub, (const uint8_t *)bytes->str, bytes->len, !strcmp(kind->str, "snapshot"));
    }
    mirror->informed = true;
    trouble_clear(hub, TROUBLE_REDIS, "Redis answers again");
}

static void connect_to_redis(struct mirror *mirror)
{
    const struct config *config = mirror->hub->config;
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
    if (config->redis_password)
        redisAsyncCommand(redis, on_greeted, NULL, "AUTH %s", config->redis_password);
    else
        redisAsyncCommand(redis, on_greeted, NULL, "PING");
}

static void write_changes(struct mirror *mirror)
{
    struct hub *hub = mirror->hub;
    uint64_t start = clock_now();
    bool snapshot = !mirror->written || mirror->log_bytes > GREATER(2 * mirror->snapshot_bytes, SMALL_LOG);
    if (snapshot) {
        g_clear_pointer(&mirror->written, changes_free);
        mirror->written = changes_new();
    }
    g_autoptr(GByteArray) bytes = changes_collect(mirror->written, hub);
    mirror->changes_written = hub->changes;
    mirror->snapshot_bytes = snapshot ? bytes->len : mirror->snapshot_bytes;
    mirror->log_bytes = snapshot ? 0 : mirror->log_bytes + bytes->len;
    mirror->not_before = start + GREATER(PAUSE, COST_FACTOR * (clock_now() - start));
    if (!snapshot && !bytes->len) {
        mirror->asked_at = 0;
        return;
    }
    const char *data = bytes->len ? (const char *)bytes->data : "";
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
    mirror->asked_at = hub->now;
    if (!mirror->redis) {
        connect_to_redis(mirror);
    } else if (standby || !mirror->informed) {
        mirror->not_before = hub->now + PAUSE;
        redisAsyncCommand(mirror->redis, on_entries, NULL, "XREAD STREAMS %s %s", mirror->stream,
                          mirror->position);
    } else if (mirror->written && hub->now >= mirror->next_check) {
        mirror->next_check = hub->now + CHECK_INTERVAL;
        redisAsyncCommand(mirror->redis, on_writer, NULL, "GET %s", mirror->writer_key);
    } else if (!mirror->written || mirror->changes_written != hub->changes) {
        write_changes(mirror);
    } else {
        mirror->asked_at = 0;
    }
}

uint64_t mirror_tick(struct mirror *mirror)
{
    const struct hub *hub = mirror->hub;
    bool standby = PEEK(hub->shm->standby);
    if (standby !=
        mirror->was_standby) { /* whoever is active now starts afresh, so a new standby reads it all */
        mirror->was_standby = standby;
        g_clear_pointer(&mirror->written, changes_free);
        g_strlcpy(mirror->position, "0", sizeof(mirror->position));
    }
    mirror->informed |= !standby && elapsed(hub->now, mirror->started) > hub->config->repeater_timeout;
    if (mirror->asked_at && elapsed(hub->now, mirror->asked_at) > ANSWER_TIME)
        give_up_on(mirror, "it does not answer");
    if (!mirror->asked_at && hub->now >= mirror->not_before)
        ask_next(mirror, standby);
    return mirror->asked_at                ? mirror->asked_at + ANSWER_TIME + MS
           : mirror->not_before > hub->now ? mirror->not_before
                                           : mirror->next_check;
}

struct mirror *mirror_new(struct hub *hub, struct event_base *base)
{
    struct mirror *mirror = g_new(struct mirror, 1);
    g_autofree char *prefix = g_strconcat(
        "mschub:1:", address_port_text(hub->setup.hub.address, hub->setup.hub.ports[PORT_NETWORKING]).text,
        NULL);
    *mirror = (struct mirror){hub,
                              base,
                              g_strconcat(prefix, ":state", NULL),
                              g_strconcat(prefix, ":writer", NULL),
                              g_uuid_string_random(),
                              .started = hub->now};
    return mirror;
}

void mirror_free(struct mirror *mirror)
{
    if (mirror->redis) {
        mirror->redis->data = NULL;
        redisAsyncFree(mirror->redis);
    }
    g_clear_pointer(&mirror->written, changes_free);
    g_free(mirror->stream);
    g_free(mirror->writer_key);
    g_free(mirror->name);
    g_free(mirror);
}
