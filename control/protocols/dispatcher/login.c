/* Logging in. An address that keeps failing has to wait between tries, however many connections it opens. */
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/text.h"
#include "control/core/feed.h"
#include "control/protocols/dispatcher/internal.h"

#define FIRST_WAIT (250 * MS)
#define FORGIVEN_AFTER (10 * MINUTE)

enum { FREE_FAILURES = 3, DOUBLINGS = 5, ADDRESSES_MAX = 65536 };

struct failures {
    unsigned count;
    uint64_t next_try;
};

/*
 * Digests are compared, so that the time shows nothing of the key's length either; nor whether the ID exists.
 */
static const struct site *site_for(const struct dispatcher *dispatcher)
{
    const struct site *site =
        g_hash_table_lookup(hub_config(dispatcher->hub)->dispatchers, GUINT_TO_POINTER(dispatcher->id));
    const char *key = site ? site->key : "";
    uint8_t digest[SHA256_DIGEST_LENGTH];
    return CRYPTO_memcmp(SHA256((const uint8_t *)key, strlen(key), digest), dispatcher->key_digest,
                         sizeof(digest)) == 0
               ? site
               : NULL;
}

bool login_still_holds(const struct dispatcher *dispatcher)
{
    return site_for(dispatcher) && site_for(dispatcher) == endpoint_site(dispatcher->hub, dispatcher->voice);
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

static void refuse(struct dispatcher *dispatcher, struct failures *failures)
{
    struct hub *hub = dispatcher->hub;
    GHashTable *table = dispatcher->dispatchers->failures;
    if (!failures) {
        if (g_hash_table_size(table) >= ADDRESSES_MAX)
            make_room(table, hub_now(hub));
        g_hash_table_insert(table, hub_key(hub, dispatcher->peer.address),
                            failures = g_new0(struct failures, 1));
    }
    failures->count = elapsed(hub_now(hub), failures->next_try) > FORGIVEN_AFTER ? 1 : failures->count + 1;
    failures->next_try =
        hub_now(hub) + (failures->count > FREE_FAILURES
                            ? FIRST_WAIT << MIN(failures->count - FREE_FAILURES - 1, DOUBLINGS)
                            : 0);
    hub_count(hub, CONTROL_DISPATCHER_REFUSED);
    dispatcher_report(dispatcher, "login", "refused a log-in as ID %u: no [dispatcher] has that ID and key",
                      dispatcher->id);
    dispatcher->close_reason = "its log-in was refused";
}

static void admit(struct dispatcher *dispatcher, const struct site *site)
{
    struct dispatchers *dispatchers = dispatcher->dispatchers;
    struct hub *hub = dispatcher->hub;
    g_strlcpy(dispatcher->local.name, site->name, sizeof(dispatcher->local.name));
    dispatcher->data = local_open(hub, PROTOCOL_DISPATCHER, &dispatcher->local, false);
    dispatcher->voice = dispatcher->data ? local_open(hub, PROTOCOL_DISPATCHER, &dispatcher->local, true) : 0;
    if (!dispatcher->voice) {
        if (dispatcher->data)
            endpoint_remove(hub, dispatcher->data, NULL);
        dispatcher_report(dispatcher, "no_endpoint", "refused the log-in of %s: " NO_ENDPOINT_FREE,
                          site->name);
        dispatcher->close_reason = "the hub is full";
        return;
    }
    struct dispatcher *earlier = g_hash_table_lookup(dispatchers->by_id, GUINT_TO_POINTER(dispatcher->id));
    if (earlier)
        earlier->close_reason = "it logged in again on another connection";
    dispatcher->logged_in = hub_now(dispatcher->hub);
    g_hash_table_insert(dispatchers->by_id, GUINT_TO_POINTER(dispatcher->id), dispatcher);
    g_queue_remove(&dispatchers->strangers, dispatcher);
    g_queue_push_tail(&dispatchers->logged_in, dispatcher);
    dispatcher->last_frame = hub_now(hub);
    hub_count(hub, CONTROL_DISPATCHER_LOGINS);
    log_limited(hub, LEVEL_INFO, "dispatcher %s logged in from %s", site->name,
                address_text(dispatcher->peer.address).text);
    if (feed_is_followed(hub))
        feed_publish(hub, "dispatcher_up", json_pack("{ss}", "site", site->name));
    dispatcher_send(dispatcher, (struct ph_frame){PH_LOGIN_RESPONSE, .destination = dispatcher->id});
    emergencies_tell(dispatcher);
}

bool login_try(struct dispatcher *dispatcher, const struct ph_frame *frame)
{
    struct failures *failures = g_hash_table_lookup(dispatcher->dispatchers->failures,
                                                    hub_key(dispatcher->hub, dispatcher->peer.address));
    if (frame->command != PH_LOGIN) {
        dispatcher_report(dispatcher, "no_login", "it sent command %04X before logging in", frame->command);
        dispatcher->close_reason = "it did not log in";
        return true;
    }
    if (failures && hub_now(dispatcher->hub) < failures->next_try) {
        dispatcher->held_until = failures->next_try;
        return false;
    }
    dispatcher->id = frame->source;
    SHA256(frame->payload, strnlen((const char *)frame->payload, frame->length), dispatcher->key_digest);
    const struct site *site = site_for(dispatcher);
    if (site)
        admit(dispatcher, site);
    else
        refuse(dispatcher, failures);
    return true;
}
