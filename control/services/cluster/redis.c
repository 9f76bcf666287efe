#include "control/services/cluster/redis.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/text.h"

/* The limit is on silence and not on a whole command, because a snapshot may be tens of megabytes. */
#define LONGEST_SILENCE (3 * SECOND)

struct redis {
    redisContext *context; /* Its socket does not block, so that all the waiting is in await(). */
    int interrupt;         /* An eventfd. */
};

struct redis *redis_new(void)
{
    struct redis *redis = g_new0(struct redis, 1);
    redis->interrupt = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return redis;
}

static void disconnect(struct redis *redis)
{
    g_clear_pointer(&redis->context, redisFree);
}

void redis_free(struct redis *redis)
{
    disconnect(redis);
    close(redis->interrupt);
    g_free(redis);
}

void redis_interrupt(struct redis *redis)
{
    eventfd_write(redis->interrupt, 1);
}

static bool await(const struct redis *redis, short events, struct error *error)
{
    struct pollfd watched[] = {{.fd = redis->interrupt, .events = POLLIN},
                               {.fd = redis->context->fd, .events = events}};
    long ready = TEMP_FAILURE_RETRY(poll(watched, COUNT_OF(watched), LONGEST_SILENCE / MS));
    if (ready < 0)
        return FAIL(error, "%s", g_strerror(errno));
    if (ready == 0)
        return FAIL(error, "it does not answer");
    if (watched[0].revents)
        return FAIL(error, "the hub is stopping");
    return true;
}

/* hiredis is not left to send, because it moves all the rest of its buffer after each partial write. */
static bool send_all(const struct redis *redis, const char *bytes, size_t size, struct error *error)
{
    for (size_t done = 0; done < size;) {
        if (!await(redis, POLLOUT, error))
            return false;
        ssize_t sent = send(redis->context->fd, bytes + done, size - done, MSG_NOSIGNAL);
        if (sent >= 0)
            done += (size_t)sent;
        else if (errno != EAGAIN && errno != EINTR)
            return FAIL(error, "%s", g_strerror(errno));
    }
    return true;
}

static bool send_command(const struct redis *redis, struct error *error, const char *format,
                         va_list arguments)
{
    char *command;
    int size = redisvFormatCommand(&command, format, arguments);
    if (size < 0)
        return FAIL(error, "out of memory");
    bool sent = send_all(redis, command, (size_t)size, error);
    redisFreeCommand(command);
    return sent;
}

static redisReply *receive_reply(const struct redis *redis, struct error *error)
{
    redisContext *context = redis->context;
    void *pointer = NULL;
    while (!pointer) {
        if (!await(redis, POLLIN, error))
            return NULL;
        if (redisBufferRead(context) != REDIS_OK || redisGetReplyFromReader(context, &pointer) != REDIS_OK) {
            error_set(error, "%s", context->errstr);
            return NULL;
        }
    }
    redisReply *reply = pointer;
    if (reply->type != REDIS_REPLY_ERROR)
        return reply;
    error_set(error, "%s", reply->str);
    freeReplyObject(reply);
    return NULL;
}

static redisReply *exchange(struct redis *redis, struct error *error, const char *format, va_list arguments)
{
    redisReply *reply = NULL;
    if (send_command(redis, error, format, arguments))
        reply = receive_reply(redis, error);
    if (!reply)
        disconnect(redis);
    return reply;
}

redisReply *redis_ask(struct redis *redis, struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    redisReply *reply = exchange(redis, error, format, arguments);
    va_end(arguments);
    return reply;
}

bool redis_tell(struct redis *redis, struct error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autoptr(redisReply) reply = exchange(redis, error, format, arguments);
    va_end(arguments);
    return reply != NULL;
}

bool redis_connect(struct redis *redis, const struct redis_login *login, struct error *error)
{
    disconnect(redis);
    redis->context = redisConnectNonBlock(address_text(login->server.address).text, login->server.port);
    if (!redis->context)
        return FAIL(error, "out of memory");
    if (redis->context->err) {
        error_set(error, "%s", redis->context->errstr);
        disconnect(redis);
        return false;
    }
    if (login->user)
        return redis_tell(redis, error, "AUTH %s %s", login->user, login->password ? login->password : "");
    if (login->password)
        return redis_tell(redis, error, "AUTH %s", login->password);
    return redis_tell(redis, error, "PING");
}
