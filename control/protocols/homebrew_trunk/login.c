/*
 * A step that gets no answer is not repeated, and the log-in starts again. A master's RPTACK does not say
 * what it answers, and HBlink refuses a repeated step, so a repeat could get the wrong step blamed.
 */
#include "control/protocols/homebrew_trunk/login.h"

#include "control/core/problems.h"

#define ANSWER_PATIENCE (3 * SECOND)
#define PING_INTERVAL (5 * SECOND) /* HBlink drops a client after 15 s of silence. */
#define FIRST_PAUSE SECOND
#define LONGEST_PAUSE_AFTER_SILENCE (8 * SECOND)
#define LONGEST_PAUSE_AFTER_REFUSAL MINUTE
#define SETTLED (30 * SECOND) /* A log-in that has lasted so long starts the pauses anew. */

enum {
    PINGS_IN_DOUBT = 3, /* With more than these unanswered the trunk is shown as down. */
    PINGS_MAX = 12,
    OPTIONS_TRIES = 3, /* Some masters never answer RPTO. */
    DOUBLINGS_MAX = 8,
};

#define NO_PONG "the master has stopped answering pings (RPTPING)"
#define DEFAULT_CALLSIGN "N0CALL"

static const struct {
    const char *refused, *unanswered;
} step_failures[STEP_LOGGED_IN + 1] = {
    [STEP_ID] =
        {"the master refused the ID (RPTL); check `network_id`, and that the master admits it",
         "the master does not answer the log-in (RPTL); check `remote`, and the firewalls on the way"},
    [STEP_KEY] = {"the master refused the password (RPTK); check `key`",
                  "the master does not answer the password (RPTK); check `key`"},
    [STEP_DESCRIPTION] =
        {"the master refused the description (RPTC); check `callsign`, and that the master admits this ID",
         "the master does not answer the description (RPTC); check `callsign`"},
    [STEP_LOGGED_IN] = {"the master no longer knows this log-in (MSTNAK); it has restarted, or another "
                        "client has the same ID",
                        NO_PONG},
};

static struct login *login_at(const struct trunk *trunk)
{
    return login_of(trunk->hub, trunk->settings.listener);
}

/* The master may send bursts as soon as it has the description, so they are taken from then on. */
static void follow_step(struct trunk *trunk)
{
    const struct login *login = login_at(trunk);
    bool takes_bursts = login->step >= STEP_DESCRIPTION;
    bool is_listening = endpoint_hearing(trunk->hub, trunk->settings.listener) != NULL;
    if (trunk->settings.logged_in != takes_bursts) {
        trunk->settings.logged_in = takes_bursts;
        trunk_publish(trunk);
    }
    if (is_listening != (login->step == STEP_LOGGED_IN))
        local_update(trunk->hub, trunk->settings.listener);
}

static void go_to(struct trunk *trunk, enum login_step step, uint64_t wait)
{
    login_at(trunk)->step = (uint8_t)step;
    login_at(trunk)->due = hub_now(trunk->hub) + wait;
    follow_step(trunk);
}

static void report(const struct trunk *trunk, const char *why)
{
    problem_report_of(trunk->hub, (struct culprit){trunk->settings.remote, .site = trunk_site(trunk)},
                      "trunk_login", "trunk %s: %s", trunk->local.name, why);
}

static void fail(struct trunk *trunk, const char *why, uint64_t longest_pause)
{
    struct login *login = login_at(trunk);
    if (login->step == STEP_LOGGED_IN) {
        log_limited(trunk->hub, LEVEL_WARNING, "trunk %s is logged out: %s", trunk->local.name, why);
        if (elapsed(hub_now(trunk->hub), login->since) >= SETTLED)
            login->failures = 0;
    }
    g_strlcpy(login->failure, why, sizeof(login->failure));
    report(trunk, why);
    uint64_t pause = FIRST_PAUSE << MIN(login->failures, DOUBLINGS_MAX);
    login->failures = (uint8_t)MIN(login->failures + 1, DOUBLINGS_MAX);
    go_to(trunk, STEP_PAUSE, MIN(pause, longest_pause));
    trunk_hasten_lookup(trunk);
}

static bool send_word(const struct trunk *trunk, enum homebrew_kind kind, const void *rest,
                      size_t rest_length)
{
    const struct login *login = login_at(trunk);
    uint8_t bytes[HOMEBREW_HEAD_MAX + TRUNK_OPTIONS_MAX];
    size_t length = homebrew_write_head(bytes, kind, login->id);
    if (rest_length)
        memcpy(bytes + length, rest, rest_length);
    return trunk_send_datagram(trunk, login->master, bytes, length + rest_length);
}

static uint64_t hash_settings(const struct trunk *trunk)
{
    const struct site *site = trunk_site(trunk);
    const struct hash_key *key = &hub_shm(trunk->hub)->peers.key;
    const char *texts[] = {site->key, site->callsign, site->options};
    uint64_t hash = hash_word(key, (uint64_t)site->network_id << 32 | trunk->settings.socket);
    hash =
        hash_word(key, hash ^ ((uint64_t)trunk->settings.remote.address << 16 | trunk->settings.remote.port));
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        for (const char *letter = texts[i]; letter && *letter; letter++)
            hash = hash_word(key, hash ^ (uint8_t)*letter);
        hash = hash_word(key, hash);
    }
    return hash;
}

static void send_id(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    login->master = trunk->settings.remote;
    login->id = trunk_site(trunk)->network_id;
    if (send_word(trunk, HOMEBREW_LOGIN, NULL, 0)) {
        go_to(trunk, STEP_ID, ANSWER_PATIENCE);
        return;
    }
    g_autofree char *why =
        g_strdup_printf("cannot send the log-in (RPTL): %s; check `remote` and the route", strerror(errno));
    fail(trunk, why, LONGEST_PAUSE_AFTER_SILENCE);
}

static void send_key(struct trunk *trunk, uint32_t salt)
{
    uint8_t hash[HOMEBREW_HASH_LENGTH];
    homebrew_hash(salt, trunk_site(trunk)->key, hash);
    go_to(trunk, STEP_KEY, ANSWER_PATIENCE);
    send_word(trunk, HOMEBREW_KEY, hash, sizeof(hash));
}

/* The hub has no radio, so it gives no frequency. It names itself, and no other software. */
static void send_description(struct trunk *trunk)
{
    const struct login *login = login_at(trunk);
    struct homebrew_description description = {
        .callsign = DEFAULT_CALLSIGN, .software = "mschub " MSCHUB_VERSION, .package = "mschub", .colour = 1};
    uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH];
    if (trunk_site(trunk)->callsign)
        g_strlcpy(description.callsign, trunk_site(trunk)->callsign, sizeof(description.callsign));
    homebrew_write_description(bytes, login->id, &description);
    go_to(trunk, STEP_DESCRIPTION, ANSWER_PATIENCE);
    trunk_send_datagram(trunk, login->master, bytes, sizeof(bytes));
}

static void send_options(const struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    const char *options = trunk_site(trunk)->options;
    if (!options || !login->options_left)
        return;
    login->options_left--;
    send_word(trunk, HOMEBREW_OPTIONS, options, strlen(options));
}

static void become_logged_in(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    login->since = hub_now(trunk->hub);
    login->unanswered = 0;
    login->options_left = OPTIONS_TRIES;
    login->options_are_open = trunk_site(trunk)->options != NULL;
    login->failure[0] = 0;
    go_to(trunk, STEP_LOGGED_IN, PING_INTERVAL);
    send_options(trunk);
    log_limited(trunk->hub, LEVEL_INFO, "trunk %s has logged in to %s as %u", trunk->local.name,
                trunk->remote_text, login->id);
}

static void ping(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    if (login->unanswered >= PINGS_MAX) {
        fail(trunk, NO_PONG, LONGEST_PAUSE_AFTER_SILENCE);
        return;
    }
    if (++login->unanswered > PINGS_IN_DOUBT)
        report(trunk, NO_PONG);
    login->due = hub_now(trunk->hub) + PING_INTERVAL;
    login->options_are_open = false;
    send_options(trunk);
    send_word(trunk, HOMEBREW_PING, NULL, 0);
}

void login_close(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    if (login->step >= STEP_DESCRIPTION && trunk->socket && !hub_is_standby(trunk->hub))
        send_word(trunk, HOMEBREW_CLOSE, NULL, 0);
    *login = (struct login){0};
}

/* Logs out if what it logged in with has changed. Returns whether the trunk may talk to its master. */
static bool follow_settings(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    uint64_t settings = hash_settings(trunk);
    if (login->settings != settings || hub_is_standby(trunk->hub)) {
        login_close(trunk);
        login->settings = settings;
    }
    follow_step(trunk);
    return !hub_is_standby(trunk->hub) && !trunk_why_unreachable(trunk);
}

uint64_t login_tend(struct trunk *trunk)
{
    struct login *login = login_at(trunk);
    bool may_talk = follow_settings(trunk);
    if (hub_now(trunk->hub) < login->due)
        return login->due;
    if (!may_talk) {
        if (!*trunk->trouble.text)
            return UINT64_MAX;
        report(trunk, trunk->trouble.text);
        login->due = hub_now(trunk->hub) + LONGEST_PAUSE_AFTER_SILENCE;
    } else if (login->step == STEP_PAUSE || login->step > STEP_LOGGED_IN) {
        send_id(trunk);
    } else if (login->step == STEP_LOGGED_IN) {
        ping(trunk);
    } else {
        fail(trunk, step_failures[login->step].unanswered, LONGEST_PAUSE_AFTER_SILENCE);
    }
    return login->due;
}

static void on_ack(struct trunk *trunk, const struct homebrew_packet *packet)
{
    struct login *login = login_at(trunk);
    if (login->step == STEP_ID && packet->has_id) {
        send_key(trunk, packet->id);
    } else if (login->step == STEP_KEY) {
        send_description(trunk);
    } else if (login->step == STEP_DESCRIPTION) {
        become_logged_in(trunk);
    } else if (login->step == STEP_LOGGED_IN) {
        login->options_left = 0;
        login->options_are_open = false;
    }
}

/* XLX sends its words with no ID, so only the salt is read from any of them. */
void login_receive(struct trunk *trunk, const struct homebrew_packet *packet)
{
    struct login *login = login_at(trunk);
    if (!follow_settings(trunk) || login->step == STEP_PAUSE || login->step > STEP_LOGGED_IN)
        return;
    if (packet->kind == HOMEBREW_ACK)
        on_ack(trunk, packet);
    else if (packet->kind == HOMEBREW_PONG)
        login->unanswered = 0;
    else if (packet->kind == HOMEBREW_MASTER_CLOSE)
        fail(trunk, "the master closed the connection (MSTCL)", LONGEST_PAUSE_AFTER_SILENCE);
    else if (packet->kind == HOMEBREW_NAK && login->step == STEP_LOGGED_IN && login->options_are_open)
        fail(trunk, "the master refused the options (RPTO); check `options`", LONGEST_PAUSE_AFTER_REFUSAL);
    else if (packet->kind == HOMEBREW_NAK)
        fail(trunk, step_failures[login->step].refused, LONGEST_PAUSE_AFTER_REFUSAL);
}

const char *login_why_down(const struct trunk *trunk)
{
    const struct login *login = login_at(trunk);
    if (trunk_why_unreachable(trunk))
        return trunk_why_unreachable(trunk);
    if (hub_is_standby(trunk->hub))
        return "the hub is a standby, and logs in when it becomes active";
    if (login->step == STEP_LOGGED_IN && login->unanswered > PINGS_IN_DOUBT)
        return NO_PONG;
    if (login->step == STEP_LOGGED_IN)
        return NULL;
    if (*login->failure)
        return login->failure;
    return "it is logging in";
}
