/* Who a request comes from: the sessions of browsers, and the tokens of scripts. */
#pragma once

#include "control/core/hub.h"

enum { SESSIONS_MAX = 1024, SESSIONS_PER_USER = 32 };

enum identity_kind {
    IDENTITY_NONE,
    IDENTITY_OPEN, /* The hub has no users, so anybody may look. */
    IDENTITY_SESSION,
    IDENTITY_TOKEN,
};

/* It has no pointer into the config, so it outlasts a reload. */
struct identity {
    enum identity_kind kind;
    struct digest secret; /* It is the digest of the session's cookie, or of the token. */
    char user[NAME_BYTES];
    enum user_role role;
};

struct access *access_new(struct hub *hub);
void access_free(struct access *access);

/* Ends the sessions that a reload has outdated. Call it in each step, so that no reload goes unseen. */
void access_follow_config(struct access *access);

/* Either secret may be NULL. A request that has a token is judged by that alone. */
struct identity access_identify(struct access *access, const char *token, const char *cookie);
bool access_still_holds(struct access *access, const struct identity *identity);

/* Returns the new session's cookie, for g_free(). A user with too many loses the one that was used least. */
char *access_open_session(struct access *access, const struct user *user);
void access_close_session(struct access *access, const struct identity *identity);

/* Returns what a session must send as X-CSRF-Token, for g_free(), or NULL for any other identity. */
char *identity_csrf(const struct identity *identity);
