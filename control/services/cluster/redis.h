/* A connection to Redis whose calls wait for the answer, so it is for a thread of its own. */
#pragma once

#include <hiredis/hiredis.h>

#include "config/config.h"

G_DEFINE_AUTOPTR_CLEANUP_FUNC(redisReply, freeReplyObject)

struct redis_login {
    struct address_port server;
    char *user, *password; /* Each may be NULL. */
};

struct redis *redis_new(void);
void redis_free(struct redis *redis);

/* Makes the call that is waiting, and every later one, fail at once. Any thread may call it. */
void redis_interrupt(struct redis *redis);

/* Closes the connection that there was, opens another, and logs in. */
bool redis_connect(struct redis *redis, const struct redis_login *login, struct error *error);

/*
 * Sends a command in the format of hiredis, and returns the reply. If Redis refuses it, or is silent for a
 * few seconds, it closes the connection and returns NULL. Only redis_connect() may follow that.
 */
redisReply *redis_ask(struct redis *redis, struct error *error, const char *format, ...);

/* The same for a command whose reply says no more than that it was done. */
bool redis_tell(struct redis *redis, struct error *error, const char *format, ...);
