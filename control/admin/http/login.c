#include "control/admin/http/login.h"

#include <inttypes.h>

#include "api/values.h"
#include "config/login.h"
#include "control/admin/http/guessing.h"
#include "control/admin/http/http.h"
#include "control/admin/http/request.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"

#define SESSION_COOKIE "mschub_session"
#define BROWSER_COOKIE "mschub_browser"
#define BROWSER_REMEMBERED (HOUR * 24 * 365)
#define BEARER "Bearer "

/* One thread checks one password at a time. Strangers cannot take the last places in its queue. */
enum { WAITING_MAX = 12, WAITING_STRANGERS_MAX = 8 };

struct login {
    struct hub *hub;
    struct access *access;
    struct guessing *guessing;
    struct work_queue *thread;
    char *salt;
    unsigned waiting;
    bool stopping; /* The thread reads it too. */
};

struct attempt {
    struct login *login;
    struct evhttp_request *request; /* libevent keeps it until it is answered, even if the client goes. */
    struct actor actor;
    char *name, *password;
    char *browser; /* It is the cookie of a browser that this user has logged in with, or NULL. */
    char *hash;
    bool matches;
};

struct login *login_new(struct hub *hub, struct access *access)
{
    struct login *login = g_new(struct login, 1);
    *login = (struct login){hub, access, guessing_new(), work_queue_new(hub_event_base(hub)), secret_new()};
    return login;
}

void login_free(struct login *login)
{
    STORE_RELAXED(login->stopping, true);
    work_queue_free(login->thread);
    guessing_free(login->guessing);
    g_free(login->salt);
    g_free(login);
}

/* Any other kind of Authorization is taken to be meant for a proxy. */
static const char *token_of(struct evhttp_request *request)
{
    const char *value = request_header(request, "Authorization");
    if (!value || g_ascii_strncasecmp(value, BEARER, strlen(BEARER)) != 0)
        return NULL;
    value += strlen(BEARER);
    return value + strspn(value, " ");
}

struct identity login_identify(struct login *login, struct evhttp_request *request)
{
    g_autofree char *cookie = request_cookie(request, SESSION_COOKIE);
    return access_identify(login->access, token_of(request), cookie);
}

bool login_require(struct evhttp_request *request, const struct identity *identity)
{
    if (identity->kind != IDENTITY_NONE)
        return true;
    if (token_of(request))
        reply_error(request, HTTP_NOT_LOGGED_IN,
                    "no [user] has this token; send the token itself, and not its hash");
    else
        reply_error(request, HTTP_NOT_LOGGED_IN, "log in, or send a token as Authorization: Bearer TOKEN");
    return false;
}

/* A browser never sends a token by itself, so only a session needs this proof. */
bool login_require_csrf(struct evhttp_request *request, const struct identity *identity)
{
    g_autofree char *wanted = identity_csrf(identity);
    const char *given = request_header(request, "X-CSRF-Token");
    if (!wanted || (given && secrets_match(given, wanted)))
        return true;
    reply_error(request, HTTP_NOT_ALLOWED, "send the csrf of /api/v1/session as the header X-CSRF-Token");
    return false;
}

void serve_session(struct evhttp_request *request, const struct identity *identity)
{
    g_autofree char *csrf = identity_csrf(identity);
    const char *role = NULL;
    if (*identity->user)
        role = role_names[identity->role];
    reply_json(request, HTTP_OK,
               json_pack("{sb so ss? ss?}", "login_required", identity->kind != IDENTITY_OPEN, "user",
                         json_text(identity->user), "role", role, "csrf", csrf));
}

static void set_cookie(struct evhttp_request *request, const char *name, const char *value, uint64_t life)
{
    g_autofree char *header =
        g_strdup_printf("%s=%s; Path=/; Max-Age=%" PRIu64 "; HttpOnly; SameSite=Strict%s", name, value,
                        (uint64_t)(life / SECOND), request_is_secure(request) ? "; Secure" : "");
    reply_header(request, "Set-Cookie", header);
}

void serve_logout(struct login *login, struct evhttp_request *request, const struct identity *identity)
{
    access_close_session(login->access, identity);
    set_cookie(request, SESSION_COOKIE, "", 0);
    serve_session(request, &(struct identity){IDENTITY_NONE});
}

/*
 * A browser's cookie is a random mark, a dot and a signature. The key is the password's hash, so the cookie
 * holds after a restart and on the other hub of a cluster, and ends with the password.
 */
static char *browser_cookie(const char *hash, const char *name, const char *mark)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    g_autofree char *text = g_strconcat(mark, ".", folded, NULL);
    g_autofree char *signature = secret_sign(hash, text);
    return g_strconcat(mark, ".", signature, NULL);
}

static char *proved_browser(const struct attempt *attempt)
{
    g_autofree char *given = request_cookie(attempt->request, BROWSER_COOKIE);
    if (!given)
        return NULL;
    g_autofree char *mark = g_strndup(given, strcspn(given, "."));
    g_autofree char *wanted = browser_cookie(attempt->hash, attempt->name, mark);
    if (!secrets_match(given, wanted))
        return NULL;
    return g_steal_pointer(&given);
}

/*
 * A name with no password is checked against the hash of some user, and always the same one. So its answer
 * takes as long as a real user's, whatever the hashes cost. It returns NULL if nobody has a password.
 */
static const char *hash_to_check(const struct login *login, const char *name)
{
    const struct config *config = hub_config(login->hub);
    g_autoptr(GPtrArray) hashes = g_ptr_array_new();
    for (guint i = 0; i < config->users->len; i++) {
        const struct user *user = g_ptr_array_index(config->users, i);
        if (user->password)
            g_ptr_array_add(hashes, user->password);
    }
    if (!hashes->len)
        return NULL;
    g_autofree char *salted = g_strconcat(login->salt, name, NULL);
    struct digest choice = user_name_digest(salted);
    const struct user *user = config_user_named(config, name);
    if (user && user->password)
        return user->password;
    return g_ptr_array_index(hashes, digest_number(&choice) % hashes->len);
}

static void free_attempt(struct attempt *attempt)
{
    explicit_bzero(attempt->password, strlen(attempt->password));
    g_free(attempt->password);
    g_free(attempt->name);
    g_free(attempt->browser);
    g_free(attempt->hash);
    g_free(attempt);
}

static struct guess guess_of(const struct attempt *attempt)
{
    return (struct guess){attempt->actor.address, attempt->name, attempt->browser};
}

static void let_in(const struct attempt *attempt, const struct user *user)
{
    struct login *login = attempt->login;
    struct evhttp_request *request = attempt->request;
    struct guess guess = guess_of(attempt);
    guessing_forgive(login->guessing, &guess);
    log_limited(login->hub, LEVEL_INFO, "%s logged in from %s", user->heading.name, attempt->actor.address);

    struct identity before = login_identify(login, request);
    access_close_session(login->access, &before);
    g_autofree char *session = access_open_session(login->access, user);
    g_autofree char *mark = secret_new();
    g_autofree char *browser = browser_cookie(user->password, attempt->name, mark);
    set_cookie(request, SESSION_COOKIE, session, hub_config(login->hub)->session_timeout);
    set_cookie(request, BROWSER_COOKIE, browser, BROWSER_REMEMBERED);
    struct identity identity = access_identify(login->access, NULL, session);
    serve_session(request, &identity);
}

/* An unknown name is not logged, since it may be a password that was typed in the wrong field. */
static void turn_away(const struct attempt *attempt, const struct user *user)
{
    log_limited(attempt->login->hub, LEVEL_WARNING, "failed log-in from %s as %s", attempt->actor.address,
                user ? user->heading.name : "an unknown user");
    reply_error(attempt->request, HTTP_NOT_LOGGED_IN, "the name or the password is wrong");
}

static void check_on_thread(void *data)
{
    struct attempt *attempt = data;
    if (!LOAD_RELAXED(attempt->login->stopping))
        attempt->matches = password_matches(attempt->hash, attempt->password);
}

static void on_checked(void *data)
{
    struct attempt *attempt = data;
    struct login *login = attempt->login;
    login->waiting--;
    hub_read_clock(login->hub);

    /* The hash must be the user's own, and a reload may have changed that meanwhile. */
    const struct user *user = config_user_named(hub_config(login->hub), attempt->name);
    if (login->stopping)
        reply_error(attempt->request, HTTP_SERVUNAVAIL, "the hub is stopping");
    else if (attempt->matches && user && !g_strcmp0(user->password, attempt->hash))
        let_in(attempt, user);
    else
        turn_away(attempt, user);
    free_attempt(attempt);
}

static void ask_to_wait(struct evhttp_request *request, int code, const char *why, uint64_t wait)
{
    g_autofree char *seconds = g_strdup_printf("%" PRIu64, (uint64_t)((wait + SECOND - 1) / SECOND));
    g_autofree char *message = g_strdup_printf("%s; try again in %s s", why, seconds);
    reply_header(request, "Retry-After", seconds);
    reply_error(request, code, message);
}

/* Returns true if the password is to be checked, and otherwise answers the request. */
static bool admit(const struct attempt *attempt)
{
    struct login *login = attempt->login;
    if (login->waiting >= (attempt->browser ? WAITING_MAX : WAITING_STRANGERS_MAX)) {
        ask_to_wait(attempt->request, HTTP_SERVUNAVAIL, "too many log-ins are being checked", SECOND);
        return false;
    }
    struct guess guess = guess_of(attempt);
    uint64_t wait = guessing_admit(login->guessing, &guess, hub_now(login->hub));
    if (wait)
        ask_to_wait(attempt->request, HTTP_TOO_MANY, "there have been too many wrong passwords", wait);
    return !wait;
}

void serve_login(struct login *login, struct evhttp_request *request)
{
    g_autoptr(json_t) body = request_body(request);
    if (!body)
        return;
    const char *name = option_text(body, "name");
    const char *password = option_text(body, "password");
    if (!name || !password || strlen(name) > PASSWORD_BYTES_MAX || strlen(password) > PASSWORD_BYTES_MAX) {
        reply_error(request, HTTP_BADREQUEST, "give name and password, each as text of up to 256 bytes");
        return;
    }
    const char *hash = hash_to_check(login, name);
    if (!hash) {
        reply_error(request, HTTP_NOT_LOGGED_IN,
                    "no [user] has a password, so only tokens work; `mschub user NAME` makes one that has");
        return;
    }

    struct attempt *attempt = g_new(struct attempt, 1);
    *attempt = (struct attempt){
        .login = login,
        .request = request,
        .actor = request_actor(request, hub_config(login->hub)),
        .name = g_strdup(name),
        .password = g_strdup(password),
        .hash = g_strdup(hash),
    };
    attempt->browser = proved_browser(attempt);
    if (!admit(attempt)) {
        free_attempt(attempt);
        return;
    }
    login->waiting++;
    work_queue_add(login->thread, check_on_thread, on_checked, attempt);
}
