/* The sessions, and their entries in the table by which the workers know a packet's sender. */
#include "control/core/rings.h"
#include "control/protocols/msc/internal.h"

bool session_exists(const struct msc *msc, uint32_t index)
{
    const struct registration *registration = endpoint_registration(msc->hub, index);
    return registration->kind == ENDPOINT_REPEATER && registration->protocol == PROTOCOL_MSC;
}

uint32_t session_after(const struct msc *msc, uint32_t index)
{
    do
        index = endpoint_after(msc->hub, index);
    while (index && !session_exists(msc, index));
    return index;
}

uint32_t session_find(const struct msc *msc, struct address_port peer, enum hub_port port)
{
    return peer_find(&hub_shm(msc->hub)->peers, peer_key(peer, port));
}

bool session_is_rdac_client(const struct msc *msc, const struct session *session)
{
    return hub_config(msc->hub)->topology == TOPOLOGY_MESH && session->reach[PORT_RDAC] &&
           !session->reach[PORT_SERVICE];
}

static void enter_peer(struct msc *msc, uint32_t index, enum hub_port port)
{
    repeater_enter_peer(msc->hub, index, session_peer(session_at(msc, index), port), port);
}

static void forget_peer(struct msc *msc, struct session *session, enum hub_port port)
{
    if (session->reach[port])
        peer_remove(&hub_shm(msc->hub)->peers, peer_key(session_peer(session, port), port));
    session->reach[port] = REACH_NONE;
}

void session_open(struct msc *msc, uint32_t index)
{
    struct address_port peer = endpoint_registration(msc->hub, index)->peer;
    struct session *session = session_at(msc, index);
    session->address = peer.address;
    session->ports[PORT_NETWORKING] = peer.port;
    session->reach[PORT_NETWORKING] = REACH_SEEN;
    *notes_at(msc, index) = (struct session_notes){0};
    enter_peer(msc, index, PORT_NETWORKING);
}

void session_close(struct msc *msc, uint32_t index)
{
    struct session *session = session_at(msc, index);
    unowned_add_session(msc, session);
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        forget_peer(msc, session, port);
    mesh_changed(msc);
}

void session_publish_with_link(struct msc *msc, uint32_t index, union link link)
{
    const struct session *session = session_at(msc, index);
    repeater_update(msc->hub, index,
                    (struct repeater_facts){
                        .port = session->ports[PORT_NETWORKING], .id = session->facts.id, .link = link});
}

void session_publish(struct msc *msc, uint32_t index)
{
    session_publish_with_link(msc, index, endpoint_registration(msc->hub, index)->link);
}

void session_move(struct msc *msc, uint32_t index, enum hub_port port, uint16_t number, enum reach reach)
{
    struct session *session = session_at(msc, index);
    uint32_t holder = session_find(msc, (struct address_port){session->address, number}, port);
    if (holder == index && session->reach[port] == reach)
        return;

    if (holder && holder != index) {
        forget_peer(msc, session_at(msc, holder), port);
        session_publish(msc, holder);
    }
    if (holder != index) {
        session->former[port] = session->reach[port] ? session->ports[port] : 0;
        forget_peer(msc, session, port);
        session->ports[port] = number;
    }
    session->reach[port] = (uint8_t)reach;
    enter_peer(msc, index, port);
    session_publish(msc, index);
    mesh_changed(msc);
}

void session_heard(struct msc *msc, uint32_t index, enum hub_port port, uint64_t time)
{
    session_at(msc, index)->heard[port] = time;
    repeater_heard(msc->hub, index, time);
}

void session_send(struct msc *msc, uint32_t index, enum hub_port port, const uint8_t *payload, size_t length)
{
    const struct session *session = session_at(msc, index);
    union link link = endpoint_registration(msc->hub, index)->link;
    if (session->reach[port] && link_is_known(link))
        rings_send_datagram(msc->hub, port, session_peer(session, port), link, payload, length);
}

/* The control process before this one may have died between any two of its stores. */
static void remove_stale_peers(struct msc *msc)
{
    struct peer_table *table = &hub_shm(msc->hub)->peers;
    for (size_t i = 0; i < PEER_ENTRIES; i++) {
        const struct peer_entry *entry = &table->entries[i];
        uint64_t port = (entry->key >> 48) - 1;
        if (entry->key <= PEER_REMOVED || port >= MSC_PORTS)
            continue;
        uint32_t index = slot_endpoint(entry->repeater);
        const struct session *session = session_at(msc, index);
        if (!session_exists(msc, index) || !session->reach[port] ||
            entry->key != peer_key(session_peer(session, port), port))
            peer_remove(table, entry->key);
    }
}

void sessions_adopt(struct msc *msc)
{
    FOR_EACH_SESSION(msc, index) {
        struct session *session = session_at(msc, index);
        bool half_open =
            !session->address || !session->ports[PORT_NETWORKING] || !session->reach[PORT_NETWORKING];
        if (half_open)
            session_open(msc, index);
        session->heard[PORT_NETWORKING] =
            hub_now(msc->hub); /* Its heartbeats may have been lost meanwhile. */
        for (enum hub_port port = 0; port < MSC_PORTS; port++) {
            if (session->reach[port])
                enter_peer(msc, index, port);
        }
    }
    if (shm_endpoints_used(hub_shm(msc->hub)))
        remove_stale_peers(msc);
}
