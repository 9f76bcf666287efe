#include "control/admin/http/guessing.h"

#include <arpa/inet.h>

#include "base/fair_table.h"
#include "base/pace.h"
#include "config/login.h"

/* One client waits for a second after FREE_TRIES, and then twice as long each time. */
#define LONGEST_WAIT (15 * MINUTE)
#define FORGOTTEN_AFTER HOUR

/* A name takes more wrong tries than one client can make, so it takes many addresses to close it. */
#define NAME_INTERVAL MINUTE
#define NAME_BURST (19 * NAME_INTERVAL)

/* This bounds the processor time that strangers can take. */
#define STRANGERS_INTERVAL (500 * MS)
#define STRANGERS_BURST (59 * STRANGERS_INTERVAL)

enum { FREE_TRIES = 5, DOUBLINGS_MAX = 10, CLIENTS_MAX = 16384, CLIENTS_PER_NETWORK = 256, NAMES = 16384 };

struct client {
    unsigned wrong;
    uint64_t last, before_last; /* These are the times of its latest wrong tries. */
};

struct guessing {
    char *salt; /* It keeps anybody from choosing texts that share a place. */
    struct fair_table *clients;
    uint64_t strangers_due;
    uint64_t names_due[NAMES]; /* Names share these, so that no flood of names can push one out. */
};

struct guessing *guessing_new(void)
{
    struct guessing *guessing = g_new0(struct guessing, 1);
    guessing->salt = secret_new();
    guessing->clients = fair_table_new(CLIENTS_MAX, CLIENTS_PER_NETWORK, g_free);
    return guessing;
}

void guessing_free(struct guessing *guessing)
{
    fair_table_free(guessing->clients);
    g_free(guessing->salt);
    g_free(guessing);
}

static uint64_t hash_of(const struct guessing *guessing, const char *text)
{
    g_autofree char *salted = g_strconcat(guessing->salt, text, NULL);
    struct digest digest = secret_digest(salted);
    return digest_number(&digest);
}

/* Makes a key of an address's first bytes, or of a known browser. */
static gpointer key_of(const struct guessing *guessing, const struct guess *guess, size_t ipv4_bytes,
                       size_t ipv6_bytes)
{
    if (guess->browser)
        return GSIZE_TO_POINTER(hash_of(guessing, guess->browser));
    uint8_t bytes[sizeof(struct in6_addr)] = {0};
    size_t length = ipv4_bytes;
    if (inet_pton(AF_INET, guess->address, bytes) != 1 && inet_pton(AF_INET6, guess->address, bytes) == 1)
        length = ipv6_bytes;
    g_autofree char *text = g_base64_encode(bytes, length);
    return GSIZE_TO_POINTER(hash_of(guessing, text));
}

/* One IPv6 client has a whole /64. */
static gpointer client_key(const struct guessing *guessing, const struct guess *guess)
{
    return key_of(guessing, guess, 4, 8);
}

static gpointer network_key(const struct guessing *guessing, const struct guess *guess)
{
    return key_of(guessing, guess, 3, 6);
}

static uint64_t *name_due(struct guessing *guessing, const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    return &guessing->names_due[hash_of(guessing, folded) % NAMES];
}

static uint64_t client_wait(const struct client *client, uint64_t now)
{
    if (!client || client->wrong < FREE_TRIES)
        return 0;
    unsigned doublings = MIN(client->wrong - FREE_TRIES, DOUBLINGS_MAX);
    return elapsed(client->last + MIN(SECOND << doublings, LONGEST_WAIT), now);
}

uint64_t guessing_admit(struct guessing *guessing, const struct guess *guess, uint64_t now)
{
    gpointer key = client_key(guessing, guess);
    struct client *client = fair_table_find(guessing->clients, key);
    uint64_t wait = client_wait(client, now);
    if (wait)
        return wait;
    if (!guess->browser) {
        uint64_t *due = name_due(guessing, guess->name);
        uint64_t for_name = elapsed(*due, now + NAME_BURST);
        uint64_t for_strangers = elapsed(guessing->strangers_due, now + STRANGERS_BURST);
        if (for_name || for_strangers)
            return MAX(for_name, for_strangers);
        pace_allows(due, now, NAME_INTERVAL, NAME_BURST);
        pace_allows(&guessing->strangers_due, now, STRANGERS_INTERVAL, STRANGERS_BURST);
    }

    if (client) {
        fair_table_renew(guessing->clients, key);
    } else {
        client = g_new0(struct client, 1);
        fair_table_add(guessing->clients, key, network_key(guessing, guess), client);
    }
    if (elapsed(now, client->last) > FORGOTTEN_AFTER)
        client->wrong = 0;
    client->wrong++;
    client->before_last = client->last;
    client->last = now;
    return 0;
}

void guessing_forgive(struct guessing *guessing, const struct guess *guess)
{
    struct client *client = fair_table_find(guessing->clients, client_key(guessing, guess));
    if (client && client->wrong) {
        client->wrong--;
        client->last = client->before_last;
    }
    if (!guess->browser) {
        uint64_t *due = name_due(guessing, guess->name);
        *due = elapsed(*due, NAME_INTERVAL);
        guessing->strangers_due = elapsed(guessing->strangers_due, STRANGERS_INTERVAL);
    }
}
