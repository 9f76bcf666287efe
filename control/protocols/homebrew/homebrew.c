/* The module's table, and what the core asks of a client. */
#include "control/protocols/homebrew/homebrew.h"

#include "base/fair_table.h"
#include "control/core/rings.h"
#include "control/protocols/homebrew/internal.h"

static void *start(struct hub *hub)
{
    struct master *master = g_new(struct master, 1);
    *master = (struct master){.hub = hub, .failures = backoff_new()};
    repeaters_adopt_peers(hub, PROTOCOL_HOMEBREW, PORT_HOMEBREW);
    return master;
}

static void stop(void *state)
{
    struct master *master = state;
    fair_table_free(master->failures);
    g_free(master);
}

static struct way find_way(void *state, uint32_t index, const struct site *site)
{
    const struct master *master = state;
    const struct registration *registration = endpoint_registration(master->hub, index);
    const struct client_state *client = client_at(master, index);
    struct way way = {.to = registration->peer, .form = FORM_DMRD, .id_in_copies = registration->id};
    way.has_old_key = site && client->key_print != site->key_print;
    way.ready = site && client->described && !way.has_old_key && link_is_known(registration->link);
    if (client->no_alias)
        way.form |= FORM_NO_ALIAS;
    return way;
}

static void tend(void *state, uint32_t index)
{
    const struct master *master = state;
    const struct site *site = endpoint_site(master->hub, index);
    if (site && client_at(master, index)->key_print != site->key_print)
        endpoint_remove(master->hub, index, "its site's key has changed");
}

/* A client that is told logs in again at once, and so learns whether it is still welcome. */
static void drop(void *state, uint32_t index)
{
    const struct master *master = state;
    const struct registration *registration = endpoint_registration(master->hub, index);
    uint8_t bytes[HOMEBREW_HEAD_MAX];
    peer_remove(&hub_shm(master->hub)->peers, peer_key(registration->peer, PORT_HOMEBREW));
    if (!master->closes_quietly && link_is_known(registration->link) &&
        hub_setup(master->hub)->hub.ports[PORT_HOMEBREW])
        rings_send_datagram(master->hub, PORT_HOMEBREW, registration->peer, registration->link, bytes,
                            homebrew_write_head(bytes, HOMEBREW_MASTER_CLOSE, registration->id));
}

void client_remove_quietly(struct master *master, uint32_t index, const char *reason)
{
    master->closes_quietly = true;
    endpoint_remove(master->hub, index, reason);
    master->closes_quietly = false;
}

static void describe(void *state, uint32_t index, struct description *description)
{
    const struct client_state *client = client_at(state, index);
    description->callsign = client->description.callsign;
    description->model = client->description.package;
    description->firmware = client->description.software;
    description->channel = client->description.place;
    description->tx_hz = client->description.tx_hz;
    description->rx_hz = client->description.rx_hz;
    description->heartbeats = client->pings;
    if (client->description.latitude || client->description.longitude) {
        description->latitude = (struct degrees){true, client->description.latitude / 100.0};
        description->longitude = (struct degrees){true, client->description.longitude / 100.0};
    }
}

static const struct protocol protocol = {
    .id = PROTOCOL_HOMEBREW,
    .find_way = find_way,
    .ports = 1U << PORT_HOMEBREW,
    .receive = master_receive,
    .tend = tend,
    .drop = drop,
    .describe = describe,
    .save = client_save,
    .restore = client_restore,
};

const struct module homebrew_module = {.protocol = &protocol, .start = start, .stop = stop};
