/*
 * The steps of a log-in. The hub keeps nothing for a peer until its key is right, so no stranger can fill a
 * table or displace a client.
 */
#include <openssl/crypto.h>

#include "base/text.h"
#include "control/protocols/homebrew/internal.h"
#include "wire/homebrew/options.h"

/* A salt is good in its own period and in the next. */
#define SALT_PERIOD (30 * SECOND)

_Static_assert((int)OPTION_RANGES_MAX <= (int)CHOSEN_MAX, "the core must have room for a client's options");

/* The salt follows from a secret, so a repeated RPTL gets the same one, and it need not be kept. */
static uint32_t salt_of(const struct master *master, const struct request *request, unsigned periods_ago)
{
    const struct hash_key *secret = &hub_shm(master->hub)->login_key;
    struct address_port peer = request->datagram->peer;
    const uint64_t words[] = {secret->words[0], secret->words[1], peer_key(peer, PORT_HOMEBREW),
                              request->packet.id, hub_now(master->hub) / SALT_PERIOD - periods_ago};
    uint8_t digest[HOMEBREW_HASH_LENGTH];
    gsize length = sizeof(digest);
    g_autoptr(GChecksum) checksum = g_checksum_new(G_CHECKSUM_SHA256);
    g_checksum_update(checksum, (const guchar *)words, sizeof(words));
    g_checksum_get_digest(checksum, digest, &length);
    return get_be32(digest);
}

static void refuse(const struct master *master, const struct request *request)
{
    hub_count(master->hub, CONTROL_REFUSED);
    master_answer(master, request, HOMEBREW_NAK, request->packet.id);
}

/* Refuses the request if it matches no site. */
static const struct site *site_of(const struct master *master, const struct request *request)
{
    struct address_port peer = request->datagram->peer;
    bool id_matters = false;
    const struct site *site = NULL;
    if (request->packet.id)
        site = config_match(hub_config(master->hub), PROTOCOL_HOMEBREW, peer.address, request->packet.id,
                            &id_matters);
    if (site)
        return site;
    struct culprit culprit = {peer, request->packet.id};
    if (id_matters || !request->packet.id)
        problem_report_of(
            master->hub, culprit, "wrong_id",
            "refused: it logs in with ID %u, which no Homebrew site for its address has; check `id`",
            request->packet.id);
    else
        problem_report_of(
            master->hub, culprit, "no_site",
            "refused: it logs in with ID %u, and its address is in no site with protocol = homebrew",
            request->packet.id);
    refuse(master, request);
    return NULL;
}

void login_begin(struct master *master, const struct request *request)
{
    if (!site_of(master, request))
        return;
    if (request->index)
        client_at(master, request->index)->logs_in_again = true;
    master_answer(master, request, HOMEBREW_ACK, salt_of(master, request, 0));
}

static bool key_is_right(const struct master *master, const struct request *request, const struct site *site)
{
    for (unsigned periods_ago = 0; periods_ago < 2; periods_ago++) {
        uint8_t hash[HOMEBREW_HASH_LENGTH];
        homebrew_hash(salt_of(master, request, periods_ago), site->key, hash);
        if (!CRYPTO_memcmp(hash, request->packet.rest, sizeof(hash)))
            return true;
    }
    return false;
}

/* Returns the index of the client at this peer, which may be new, or 0 if there is no room. */
static uint32_t find_or_add_client(struct master *master, const struct request *request)
{
    struct hub *hub = master->hub;
    struct address_port peer = request->datagram->peer;
    if (request->index && endpoint_registration(hub, request->index)->id == request->packet.id)
        return request->index;
    if (request->index)
        client_remove_quietly(master, request->index, "another ID has logged in from its address and port");
    if (!repeater_may_register(hub, PROTOCOL_HOMEBREW, peer))
        return 0;
    uint32_t index = repeater_add(hub, PROTOCOL_HOMEBREW, peer);
    if (!index) {
        problem_report(hub, peer, "no_endpoint", "refused: " NO_ENDPOINT_FREE);
        hub_count(hub, CONTROL_REFUSED);
    }
    return index;
}

static void publish(const struct master *master, uint32_t index, const struct request *request)
{
    const struct datagram *datagram = request->datagram;
    repeater_update(master->hub, index,
                    (struct repeater_facts){
                        .port = datagram->peer.port, .id = request->packet.id, .link = datagram->link});
}

void login_check_key(struct master *master, const struct request *request)
{
    struct hub *hub = master->hub;
    struct address_port peer = request->datagram->peer;
    uint32_t id = request->packet.id;
    const struct site *site = site_of(master, request);
    if (!site)
        return;
    struct culprit culprit = {peer, id, site};
    if (backoff_must_wait(master, peer.address, id)) {
        problem_report_of(hub, culprit, "wrong_key",
                          "refused: ID %u or its address has given wrong keys for site %s, and has to "
                          "wait up to a minute between tries",
                          id, site->name);
        refuse(master, request);
        return;
    }
    if (!key_is_right(master, request, site)) {
        backoff_note_failure(master, peer.address, id);
        problem_report_of(hub, culprit, "wrong_key",
                          "refused: ID %u gave a wrong key; its password must be the `key` of site %s", id,
                          site->name);
        refuse(master, request);
        return;
    }
    backoff_forget(master, peer.address, id);
    uint32_t index = find_or_add_client(master, request);
    if (!index) {
        master_answer(master, request, HOMEBREW_NAK, id);
        return;
    }

    /* A client that has started again may have no options now, and then sends none. */
    struct client_state *client = client_at(master, index);
    if (client->logs_in_again) {
        client->logs_in_again = false;
        client->no_alias = false;
        choices_set(hub, index, &(struct choices){.simplex = client->description.simplex});
    }
    client->key_print = site->key_print;
    repeater_heard(hub, index, hub_now(hub));
    publish(master, index, request);
    repeater_enter_peer(hub, index, peer, PORT_HOMEBREW);
    hub_count(hub, CONTROL_REGISTRATIONS);
    master_answer(master, request, HOMEBREW_ACK, id);
}

void login_take_description(struct master *master, const struct request *request, const uint8_t *payload)
{
    struct client_state *client = client_at(master, request->index);
    struct homebrew_description *description = &client->description;
    homebrew_read_description(payload, description);
    text_make_safe(description->callsign);
    text_make_safe(description->place);
    text_make_safe(description->software);
    text_make_safe(description->package);
    struct choices choices = choices_of(master->hub, request->index);
    choices.simplex = description->simplex;
    choices_set(master->hub, request->index, &choices);
    client->described = true;
    publish(master, request->index, request);

    /*
     * An earlier client with this ID is not told that it is replaced. If it lives, its next ping shows that
     * two share the ID.
     */
    master->closes_quietly = true;
    bool admitted = repeater_identified(master->hub, request->index);
    master->closes_quietly = false;
    master_answer(master, request, admitted ? HOMEBREW_ACK : HOMEBREW_NAK, request->packet.id);
}

/* The text itself is never shown, since it may hold a password. */
static void report_vain_options(const struct master *master, const struct request *request,
                                const struct homebrew_options *options)
{
    struct hub *hub = master->hub;
    const struct site *site = endpoint_site(hub, request->index);
    struct id_range refused;
    g_autofree char *what = NULL;
    if (choices_find_refused(hub, request->index, &refused))
        what = g_strdup_printf("ask for talkgroup %u on slot %u, which is not in its site's dynamic%u",
                               channel_talkgroup(refused.first), channel_slot(refused.first) + 1,
                               channel_slot(refused.first) + 1);
    else if (options->too_many)
        what = g_strdup_printf("have more than %d talkgroups or ranges, and the rest are ignored",
                               OPTION_RANGES_MAX);
    else if (options->unreadable)
        what = g_strdup("have a talkgroup or a number that makes no sense, which is ignored");
    else if (options->rewrites)
        what = g_strdup("rename or dial a talkgroup or a caller, which is ignored; use `map` in its site");
    if (what)
        problem_report_of(hub, (struct culprit){request->datagram->peer, request->packet.id, site}, "options",
                          "the options of ID %u %s", request->packet.id, what);
}

/* Options are acknowledged whatever they say, because some clients pass no traffic until then. */
void login_take_options(struct master *master, const struct request *request)
{
    struct client_state *client = client_at(master, request->index);
    struct homebrew_options options;
    homebrew_read_options(request->packet.rest, request->packet.rest_length, &options);
    struct choices choices = {
        .simplex = client->description.simplex,
        .single = options.single,
        .dynamic_minutes = options.timer_minutes,
        .count = (uint8_t)options.range_count,
    };
    for (unsigned i = 0; i < options.range_count; i++) {
        struct option_range range = options.ranges[i];
        choices.channels[i] =
            (struct id_range){channel_of(range.slot, range.first), channel_of(range.slot, range.last), 0};
    }
    client->no_alias = options.no_alias;
    choices_set(master->hub, request->index, &choices);
    publish(master, request->index, request);
    report_vain_options(master, request, &options);
    master_answer(master, request, HOMEBREW_ACK, request->packet.id);
}
