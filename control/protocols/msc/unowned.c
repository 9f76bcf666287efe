/*
 * Peers that are known to belong to no session: those of repeaters that were removed, and those of
 * keep-alives that fitted nobody. Their repeaters may go on sending, and must not be taken for a neighbour
 * that has moved.
 */
#include "base/fair_table.h"
#include "control/core/rings.h"
#include "control/protocols/msc/internal.h"

#define UNOWNED_LIFE (10 * MINUTE) /* after it was last heard */
#define SWEEP_INTERVAL MINUTE

enum { UNOWNED_MAX = 65536, UNOWNED_PER_ADDRESS = 8192 };

struct unowned {
    struct fair_table *peers;
    uint64_t next_sweep;
};

struct unowned *unowned_new(void)
{
    struct unowned *unowned = g_new0(struct unowned, 1);
    unowned->peers = fair_table_new(UNOWNED_MAX, UNOWNED_PER_ADDRESS, g_free);
    return unowned;
}

void unowned_free(struct unowned *unowned)
{
    fair_table_free(unowned->peers);
    g_free(unowned);
}

void unowned_add(struct msc *msc, struct address_port peer, enum hub_port port, uint16_t registered_from)
{
    struct unowned_peer entry = {registered_from, hub_now(msc->hub)};
    fair_table_add(msc->unowned->peers, hub_key(msc->hub, peer_key(peer, port)),
                   hub_key(msc->hub, peer.address), g_memdup2(&entry, sizeof(entry)));
}

void unowned_add_session(struct msc *msc, const struct session *session)
{
    uint16_t registered_from = session->ports[PORT_NETWORKING];
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        if (session->ports[port])
            unowned_add(msc, session_peer(session, port), port, registered_from);
        if (session->asked_from[port])
            unowned_add(msc, (struct address_port){session->address, session->asked_from[port]},
                        PORT_NETWORKING, registered_from);
    }
}

/* A free index keeps the address and ports of its last session until it is used again. */
void unowned_recall(struct msc *msc)
{
    for (uint32_t index = 1; index < shm_endpoints_used(hub_shm(msc->hub)); index++) {
        const struct registration *registration = endpoint_registration(msc->hub, index);
        if (registration->kind == ENDPOINT_FREE && registration->protocol == PROTOCOL_MSC)
            unowned_add_session(msc, session_at(msc, index));
    }
}

const struct unowned_peer *unowned_heard(struct msc *msc, struct address_port peer, enum hub_port port)
{
    gpointer key = hub_key(msc->hub, peer_key(peer, port));
    struct unowned_peer *entry = fair_table_find(msc->unowned->peers, key);
    if (entry) {
        entry->heard = hub_now(msc->hub);
        fair_table_renew(msc->unowned->peers, key);
    }
    return entry;
}

bool unowned_any_at(const struct msc *msc, uint32_t address)
{
    return fair_table_held_by(msc->unowned->peers, hub_key(msc->hub, address)) != 0;
}

/* RYSEN answers so, and it is taken to make a repeater register again. */
void tell_to_register(struct msc *msc, const struct datagram *datagram)
{
    if (ranges_find(&hub_config(msc->hub)->addresses, datagram->peer.address))
        rings_send_datagram(msc->hub, PORT_NETWORKING, datagram->peer, datagram->link,
                            &(uint8_t){NET_NOT_REGISTERED}, 1);
}

static bool is_stale(void *entry, void *msc)
{
    return elapsed(hub_now(((struct msc *)msc)->hub), ((struct unowned_peer *)entry)->heard) > UNOWNED_LIFE;
}

void unowned_sweep(struct msc *msc)
{
    if (hub_now(msc->hub) < msc->unowned->next_sweep)
        return;
    msc->unowned->next_sweep = hub_now(msc->hub) + SWEEP_INTERVAL;
    fair_table_sweep(msc->unowned->peers, is_stale, msc);
}
