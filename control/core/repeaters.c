/* Adding and updating repeaters, and finding them by their address. */
#include "control/core/internal.h"
#include "control/core/problems.h"

static uint32_t first_at(const struct hub *hub, uint32_t address)
{
    return GPOINTER_TO_UINT(g_hash_table_lookup(hub->addresses, hub_key(hub, address)));
}

/* Returns the first repeater of this protocol in an address's list, from `index` on. */
static uint32_t first_of_protocol(const struct hub *hub, enum protocol_id protocol, uint32_t index)
{
    while (index && registration_at(hub, index)->protocol != protocol)
        index = hub->endpoints[index].next;
    return index;
}

uint32_t repeater_first_at(const struct hub *hub, enum protocol_id protocol, uint32_t address)
{
    return first_of_protocol(hub, protocol, first_at(hub, address));
}

uint32_t repeater_next_at(const struct hub *hub, uint32_t index)
{
    return first_of_protocol(hub, registration_at(hub, index)->protocol, hub->endpoints[index].next);
}

uint32_t repeater_find(const struct hub *hub, enum protocol_id protocol, struct address_port peer)
{
    for (uint32_t index = first_at(hub, peer.address); index; index = hub->endpoints[index].next) {
        if (hub->endpoints[index].port == peer.port && registration_at(hub, index)->protocol == protocol)
            return index;
    }
    return 0;
}

unsigned repeaters_at(const struct hub *hub, uint32_t address)
{
    unsigned count = 0;
    for (uint32_t index = first_at(hub, address); index; index = hub->endpoints[index].next)
        count++;
    return count;
}

void repeater_enter(struct hub *hub, uint32_t index)
{
    struct address_port peer = registration_at(hub, index)->peer;
    hub->endpoints[index].port = peer.port;
    hub->endpoints[index].next = first_at(hub, peer.address);
    g_hash_table_insert(hub->addresses, hub_key(hub, peer.address), GUINT_TO_POINTER(index));
    hub->registered++;
}

void repeater_leave(struct hub *hub, uint32_t index)
{
    uint32_t address = registration_at(hub, index)->peer.address;
    uint32_t next = hub->endpoints[index].next;
    hub->registered--;
    for (uint32_t other = first_at(hub, address); other; other = hub->endpoints[other].next) {
        if (hub->endpoints[other].next == index) {
            hub->endpoints[other].next = next;
            return;
        }
    }
    if (next)
        g_hash_table_insert(hub->addresses, hub_key(hub, address), GUINT_TO_POINTER(next));
    else
        g_hash_table_remove(hub->addresses, hub_key(hub, address));
}

uint32_t repeater_add(struct hub *hub, enum protocol_id protocol, struct address_port peer)
{
    struct registration model = {
        .kind = ENDPOINT_REPEATER,
        .protocol = (uint8_t)protocol,
        .peer = peer,
        .registered = hub_today(hub),
    };
    uint32_t index = endpoint_add(hub, &model);
    if (index)
        repeater_enter(hub, index);
    return index;
}

void repeater_count_change(struct hub *hub, uint32_t index)
{
    hub->changes++;
    if (endpoint_is_repeater(hub, index))
        ANNOUNCE(hub, on_repeater_change, index);
}

void repeater_update(struct hub *hub, uint32_t index, struct repeater_facts facts)
{
    struct registration *registration = registration_at(hub, index);
    if (registration->id != facts.id)
        admission_forget_id(hub, index);
    if (registration->peer.port != facts.port)
        repeater_count_change(hub, index);
    registration->id = facts.id;
    registration->link = facts.link;
    registration->peer.port = facts.port;
    hub->endpoints[index].port = facts.port;
    repeater_count_change(hub, index);
    endpoint_place(hub, index);
}

void repeater_enter_peer(struct hub *hub, uint32_t index, struct address_port peer, enum hub_port port)
{
    if (!peer_set(&hub->shm->peers, peer_key(peer, port), index))
        problem_report(
            hub, peer, "peers_full",
            "its calls are dropped, because the table of peers has no room for it; restart the hub");
}

static bool is_repeater_of(const struct hub *hub, uint32_t index, enum protocol_id protocol)
{
    return endpoint_is_repeater(hub, index) && registration_at(hub, index)->protocol == protocol;
}

void repeaters_adopt_peers(struct hub *hub, enum protocol_id protocol, enum hub_port port)
{
    struct peer_table *table = &hub->shm->peers;
    if (!hub->setup.hub.ports[port] || !shm_endpoints_used(hub->shm))
        return;
    FOR_EACH_ENDPOINT(hub, index) {
        if (is_repeater_of(hub, index, protocol))
            repeater_enter_peer(hub, index, registration_at(hub, index)->peer, port);
    }
    for (const struct peer_entry *entry = table->entries; entry < table->entries + PEER_ENTRIES; entry++) {
        uint32_t index = slot_endpoint(entry->repeater);
        if (entry->key >> 48 != port + 1U)
            continue;
        if (!is_repeater_of(hub, index, protocol) ||
            entry->key != peer_key(registration_at(hub, index)->peer, port))
            peer_remove(table, entry->key);
    }
}

void repeater_heard(struct hub *hub, uint32_t index, uint64_t time)
{
    hub->endpoints[index].heard = MAX(hub->endpoints[index].heard, time);
}

uint64_t repeater_last_heard(const struct hub *hub, uint32_t index)
{
    return hub->endpoints[index].heard;
}

bool repeater_is_admitted(const struct hub *hub, uint32_t index)
{
    return hub->endpoints[index].admitted;
}

bool repeater_is_shut_out(const struct hub *hub, uint32_t index)
{
    return endpoint_is_repeater(hub, index) && registration_at(hub, index)->shut_out_until;
}

bool repeater_only_watches(const struct hub *hub, uint32_t index)
{
    return hub->endpoints[index].only_watches;
}

uint32_t repeaters_registered(const struct hub *hub)
{
    return hub->registered;
}

uint32_t repeaters_admitted(const struct hub *hub)
{
    return hub->admitted;
}
