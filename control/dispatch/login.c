/* Logging in. An address that keeps failing has to wait between tries, however many connections it opens. */
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/text.h"
#include "control/dispatch/dispatch.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

#define FIRST_WAIT (250 * MS)
#define FORGIVEN_AFTER (10 * MINUTE)

enum { FREE_FAILURES = 3, DOUBLINGS = 5, ADDRESSES_MAX = 65536 };

struct failures {
    unsigned count;
    uint64_t next_try;
};

/* Digests are compared, so that the time shows nothing of the key's length either; nor whether the ID exists.
 */
static const struct site *site_for(const struct console *console)
{
    const struct site *site =
        g_hash_table_lookup(console->hub->config->dispatchers, GUINT_TO_POINTER(console->id));
    const char *key = site ? site->key : "";
    uint8_t digest[SHA256_DIGEST_LENGTH];
    return CRYPTO_memcmp(SHA256((const uint8_t *)key, strlen(key), digest), console->key_digest,
                         sizeof(digest)) == 0
               ? site
               : NULL;
}

bool login_still_holds(const struct console *console)
{
    return site_for(console) && site_for(console) == console->hub->peers[console->voice].site;
}

/*
 * Forgets a quarter of the addresses: those that are forgiven, and then those that have failed least. So
 * failures from many addresses cannot clear the record of one that keeps guessing.
 */
static void make_room(GHashTable *table, uint64_t now)
{
    const unsigned kept = ADDRESSES_MAX / 4 * 3;
    for (unsigned most = 0; g_hash_table_size(table) > kept; most = 2 * most + 1) {
        GHashTableIter iterator;
        g_hash_table_iter_init(&iterator, table);
        for (gpointer value;
             g_hash_table_size(table) > kept && g_hash_table_iter_next(&iterator, NULL, &value);) {
            const struct failures *failures = value;
            if (failures->count <= most || elapsed(now, failures->next_try) > FORGIVEN_AFTER)
                g_hash_table_iter_remove(&iterator);
        }
    }
}

static void refuse(struct console *console, struct failures *failures)
{
    struct hub *hub = console->hub;
    GHashTable *table = console->dispatch->failures;
    if (!failures) {
        if (g_hash_table_size(table) >= ADDRESSES_MAX)
            make_room(table, hub->now);
        g_hash_table_insert(table, hub_key(hub, console->peer.address),
                            failures = g_new0(struct failures, 1));
    }
    failures->count = elapsed(hub->now, failures->next_try) > FORGIVEN_AFTER ? 1 : failures->count + 1;
    failures->next_try = hub->now + (failures->count > FREE_FAILURES
                                         ? FIRST_WAIT << MIN(failures->count - FREE_FAILURES - 1, DOUBLINGS)
                                         : 0);
    HUB_COUNT(hub, DISPATCHER_REFUSED);
    console_complain(console, "login", "refused a log-in as ID %u: no [dispatcher] has that ID and key",
                     console->id);
    console->farewell = "its log-in was refused";
}

static void admit(struct console *console, const struct site *site)
{
    struct dispatch *dispatch = console->dispatch;
    struct hub *hub = console->hub;
    g_strlcpy(console->local.name, site->name, sizeof(console->local.name));
    console->data = local_open(hub, &console->local, false);
    console->voice = console->data ? local_open(hub, &console->local, true) : 0;
    if (!console->voice) {
        if (console->data)
            session_remove(hub, console->data, NULL);
        console->farewell = "the hub is full";
        return;
    }
    struct console *earlier = g_hash_table_lookup(dispatch->by_id, GUINT_TO_POINTER(console->id));
    if (earlier)
        earlier->farewell = "it logged in again on another connection";
    console->logged_in = console->hub->now;
    g_hash_table_insert(dispatch->by_id, GUINT_TO_POINTER(console->id), console);
    g_queue_remove(&dispatch->strangers, console);
    g_queue_push_tail(&dispatch->consoles, console);
    console->last_frame = hub->now;
    HUB_COUNT(hub, DISPATCHER_LOGINS);
    notice(hub, LEVEL_INFO, "dispatcher %s logged in from %s", site->name,
           address_text(console->peer.address).text);
    if (hub->events.listen)
        event_emit(hub, "dispatcher_up", json_pack("{ss}", "site", site->name));
    console_send(console, (struct ph_frame){PH_LOGIN_RESPONSE, .destination = console->id});
    emergencies_tell(console);
}

bool login_try(struct console *console, const struct ph_frame *frame)
{
    struct failures *failures =
        g_hash_table_lookup(console->dispatch->failures, hub_key(console->hub, console->peer.address));
    if (frame->command != PH_LOGIN) {
        console_complain(console, "no_login", "it sent command %04X before logging in", frame->command);
        console->farewell = "it did not log in";
        return true;
    }
    if (failures && console->hub->now < failures->next_try) {
        console->held_until = failures->next_try;
        return false;
    }
    console->id = frame->source;
    SHA256(frame->payload, strnlen((const char *)frame->payload, frame->length), console->key_digest);
    const struct site *site = site_for(console);
    if (site)
        admit(console, site);
    else
        refuse(console, failures);
    return true;
}
