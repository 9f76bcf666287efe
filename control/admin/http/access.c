#include "control/admin/http/access.h"

#include "base/fair_table.h"
#include "config/login.h"

struct session {
    struct identity identity;
    struct digest name, password; /* These are the digests of its user's name and hash, when it began. */
    uint64_t began;
};

struct access {
    struct hub *hub;
    struct fair_table *sessions;
    GHashTable *tokens;    /* It has a struct identity for each token of the config. */
    uint32_t config_count; /* The two tables agree with this config. */
};

static gpointer key_of(const struct digest *digest)
{
    return GSIZE_TO_POINTER(digest_number(digest));
}

struct access *access_new(struct hub *hub)
{
    struct access *access = g_new(struct access, 1);
    *access = (struct access){hub, fair_table_new(SESSIONS_MAX, SESSIONS_PER_USER, g_free),
                              g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    return access;
}

void access_free(struct access *access)
{
    fair_table_free(access->sessions);
    g_hash_table_unref(access->tokens);
    g_free(access);
}

static struct identity identity_of(const struct user *user, enum identity_kind kind, struct digest secret)
{
    struct identity identity = {kind, secret, .role = user->role};
    g_strlcpy(identity.user, user->heading.name, sizeof(identity.user));
    return identity;
}

static bool is_outdated(void *value, void *users_by_name)
{
    const struct session *session = value;
    const struct user *user = g_hash_table_lookup(users_by_name, key_of(&session->name));
    if (!user || !user->password || user->role != session->identity.role)
        return true;
    struct digest password = secret_digest(user->password);
    return !digests_match(&password, &session->password);
}

static void add_tokens(struct access *access, const struct user *user)
{
    for (char **hash = user->tokens; hash && *hash; hash++) {
        struct digest digest;
        if (!digest_parse(*hash, &digest))
            continue;
        struct identity identity = identity_of(user, IDENTITY_TOKEN, digest);
        g_hash_table_insert(access->tokens, key_of(&digest), g_memdup2(&identity, sizeof(identity)));
    }
}

void access_follow_config(struct access *access)
{
    if (access->config_count == hub_config_count(access->hub))
        return;
    access->config_count = hub_config_count(access->hub);
    const GPtrArray *users = hub_config(access->hub)->users;
    g_autoptr(GHashTable) users_by_name = g_hash_table_new(NULL, NULL);
    g_hash_table_remove_all(access->tokens);
    for (guint i = 0; i < users->len; i++) {
        struct user *user = g_ptr_array_index(users, i);
        g_hash_table_insert(users_by_name, key_of(&user->name_digest), user);
        add_tokens(access, user);
    }
    fair_table_sweep(access->sessions, is_outdated, users_by_name);
}

/* Each of these two returns NULL if the secret opens nothing. */
static const struct identity *find_token(const struct access *access, const struct digest *secret)
{
    const struct identity *identity = g_hash_table_lookup(access->tokens, key_of(secret));
    if (!identity || !digests_match(&identity->secret, secret))
        return NULL;
    return identity;
}

static const struct identity *find_session(struct access *access, const struct digest *secret)
{
    const struct session *session = fair_table_find(access->sessions, key_of(secret));
    if (!session || !digests_match(&session->identity.secret, secret))
        return NULL;
    if (elapsed(hub_now(access->hub), session->began) >= hub_config(access->hub)->session_timeout) {
        fair_table_remove(access->sessions, key_of(secret));
        return NULL;
    }
    fair_table_renew(access->sessions, key_of(secret));
    return &session->identity;
}

struct identity access_identify(struct access *access, const char *token, const char *cookie)
{
    access_follow_config(access);
    if (!hub_config(access->hub)->users->len)
        return (struct identity){IDENTITY_OPEN};
    const struct identity *found = NULL;
    if (token) {
        struct digest secret = secret_digest(token);
        found = find_token(access, &secret);
    } else if (cookie) {
        struct digest secret = secret_digest(cookie);
        found = find_session(access, &secret);
    }
    if (!found)
        return (struct identity){IDENTITY_NONE};
    return *found;
}

bool access_still_holds(struct access *access, const struct identity *identity)
{
    access_follow_config(access);
    if (identity->kind == IDENTITY_OPEN)
        return !hub_config(access->hub)->users->len;
    if (identity->kind == IDENTITY_SESSION)
        return find_session(access, &identity->secret) != NULL;
    const struct identity *now = find_token(access, &identity->secret);
    return now && now->role == identity->role && !strcmp(now->user, identity->user);
}

char *access_open_session(struct access *access, const struct user *user)
{
    access_follow_config(access);
    char *cookie = secret_new();
    struct session *session = g_new(struct session, 1);
    *session = (struct session){identity_of(user, IDENTITY_SESSION, secret_digest(cookie)), user->name_digest,
                                secret_digest(user->password), hub_now(access->hub)};
    fair_table_add(access->sessions, key_of(&session->identity.secret), key_of(&user->name_digest), session);
    return cookie;
}

void access_close_session(struct access *access, const struct identity *identity)
{
    if (identity->kind == IDENTITY_SESSION)
        fair_table_remove(access->sessions, key_of(&identity->secret));
}

/* Only the cookie leads to it, and it does not lead back to the cookie. */
char *identity_csrf(const struct identity *identity)
{
    if (identity->kind != IDENTITY_SESSION)
        return NULL;
    g_autofree char *key = digest_text(&identity->secret);
    return secret_sign(key, "csrf");
}
