/*
 * Endpoints that are known to belong to no session: those of repeaters that were removed, and those of strays
 * that fitted nobody. Their repeaters may go on sending, and must not be taken for a neighbour that has
 * moved.
 */
#include "base/fair_table.h"
#include "control/sessions/sessions.h"

#define DROPPED_LIFE (10 * MINUTE) /* after it was last heard */
#define SWEEP_INTERVAL MINUTE

enum { DROPPED_MAX = 65536, DROPPED_PER_ADDRESS = 8192 };

struct dropped {
    struct fair_table *endpoints;
    uint64_t next_sweep;
};

struct dropped *dropped_new(void)
{
    struct dropped *dropped = g_new0(struct dropped, 1);
    dropped->endpoints = fair_table_new(DROPPED_MAX, DROPPED_PER_ADDRESS, g_free);
    return dropped;
}

void dropped_free(struct dropped *dropped)
{
    fair_table_free(dropped->endpoints);
    g_free(dropped);
}

void dropped_add(struct hub *hub, struct address_port peer, enum msc_port port, uint16_t registered_from)
{
    struct dropped_endpoint entry = {registered_from, hub->now};
    fair_table_add(hub->dropped->endpoints, hub_key(hub, peer_key(peer, port)), hub_key(hub, peer.address),
                   g_memdup2(&entry, sizeof(entry)));
}

void dropped_add_session(struct hub *hub, const struct session *session)
{
    uint16_t registered_from = session->ports[PORT_NETWORKING];
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        if (session->ports[port])
            dropped_add(hub, session_endpoint(session, port), port, registered_from);
        if (session->asked_from[port])
            dropped_add(hub, (struct address_port){session->address, session->asked_from[port]},
                        PORT_NETWORKING, registered_from);
    }
}

/* A free index keeps the address and ports of its last session until it is used again. */
void dropped_recall(struct hub *hub)
{
    for (uint32_t index = 1; index < shm_endpoints_used(hub->shm); index++) {
        if (session_at(hub, index)->kind == SESSION_FREE)
            dropped_add_session(hub, session_at(hub, index));
    }
}

const struct dropped_endpoint *dropped_heard(struct hub *hub, struct address_port peer, enum msc_port port)
{
    gpointer key = hub_key(hub, peer_key(peer, port));
    struct dropped_endpoint *entry = fair_table_find(hub->dropped->endpoints, key);
    if (entry) {
        entry->heard = hub->now;
        fair_table_renew(hub->dropped->endpoints, key);
    }
    return entry;
}

bool dropped_any_at(const struct hub *hub, uint32_t address)
{
    return fair_table_held_by(hub->dropped->endpoints, hub_key(hub, address)) != 0;
}

/* RYSEN answers so, and it is taken to make a repeater register again. */
void tell_to_register(struct hub *hub, const struct datagram *datagram)
{
    if (ranges_find(&hub->config->addresses, datagram->peer.address))
        hub_send(hub, PORT_NETWORKING, datagram->peer, datagram->link, &(uint8_t){NET_NOT_REGISTERED}, 1);
}

static bool is_stale(void *entry, void *hub)
{
    return elapsed(((struct hub *)hub)->now, ((struct dropped_endpoint *)entry)->heard) > DROPPED_LIFE;
}

void dropped_expire(struct hub *hub)
{
    if (hub->now < hub->dropped->next_sweep)
        return;
    hub->dropped->next_sweep = hub->now + SWEEP_INTERVAL;
    fair_table_sweep(hub->dropped->endpoints, is_stale, hub);
}
