/* The keys of a [trunk], against its protocol and against the other trunks. */
#include "shm/trunks.h"

#include "base/datagram.h"
#include "config/keys.h"

enum { OPENBRIDGE_PORT = 62035, HBLINK_KEY_MAX = 20 };

static bool is_taken(GHashTable *taken, const char *use, unsigned number)
{
    g_autofree char *mark = g_strdup_printf("%s %u", use, number);
    return g_hash_table_contains(taken, mark);
}

/* Returns false if the mark was there already. */
static bool take(GHashTable *taken, const char *use, unsigned number)
{
    return g_hash_table_add(taken, g_strdup_printf("%s %u", use, number));
}

static bool report_shared_port(const struct site *site, struct error *error)
{
    return FAIL(
        error,
        "listen: another trunk has port %u, and a Homebrew trunk needs a port of its own; choose another",
        site->listen_at.port);
}

static bool check_openbridge(struct config *config, struct site *site, GHashTable *taken, struct error *error)
{
    if (!site->listen_at.port)
        site->listen_at.port = OPENBRIDGE_PORT;
    if (!take(taken, site->remote, site->listen_at.port))
        return FAIL(error, "remote: another trunk has the same one and the same `listen` port; join the two");
    if (is_taken(taken, "homebrew port", site->listen_at.port))
        return report_shared_port(site, error);
    take(taken, "any port", site->listen_at.port);
    if (strlen(site->key) > HBLINK_KEY_MAX)
        config_warn(
            config,
            "[trunk %s]: HBlink uses only the first %d bytes of a key; shorten it if that is the far end",
            site->name, HBLINK_KEY_MAX);
    if (site->callsign || site->options)
        config_warn(config,
                    "[trunk %s]: callsign and options are for protocol = homebrew, and have no effect here",
                    site->name);
    return true;
}

static bool check_client(const struct config *config, const struct site *site, GHashTable *taken,
                         struct error *error)
{
    g_autofree char *login = g_strdup_printf("log-in at %s", site->remote);
    uint16_t port = site->listen_at.port;
    if (!site->network_id)
        return FAIL(error, "network_id: a Homebrew trunk logs in with it, so it cannot be 0; write the ID "
                           "that the master knows");
    if (!take(taken, login, site->network_id))
        return FAIL(error, "network_id: another trunk logs in to %.70s as %u; give each its own ID",
                    site->remote, site->network_id);
    if (!port)
        return true;
    if (port == config->ports[PORT_HOMEBREW])
        return FAIL(error,
                    "listen: %u is homebrew_port, at which clients log in to this hub; choose another port, "
                    "or remove `listen`",
                    port);
    take(taken, "homebrew port", port);
    return take(taken, "any port", port) || report_shared_port(site, error);
}

bool trunk_check(struct config *config, struct site *site, GHashTable *taken, struct error *error)
{
    uint16_t port = 0;
    g_autofree char *host = host_split(site->remote, &port, error);
    if (!host)
        return FAIL(error, "remote: %s", error->text);
    if (++config->trunk_count > TRUNKS_MAX)
        return FAIL(error, "more trunks than the limit of %d; move some to another hub", TRUNKS_MAX);
    if (site->protocol == PROTOCOL_HOMEBREW_TRUNK)
        return check_client(config, site, taken, error);
    return check_openbridge(config, site, taken, error);
}
