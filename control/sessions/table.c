/* The table of sessions: their indexes, addresses and endpoints. */
#include "control/sessions/sessions.h"

/* Until then a worker may still be closing the last owner's call. */
#define INDEX_REST (2 * SECOND)

uint32_t session_after(const struct hub *hub, uint32_t index)
{
    for (uint32_t used = shm_endpoints_used(hub->shm); ++index < used;) {
        if (session_at(hub, index)->kind != SESSION_FREE)
            return index;
    }
    return 0;
}

uint32_t session_first_at(const struct hub *hub, uint32_t address)
{
    return GPOINTER_TO_UINT(g_hash_table_lookup(hub->addresses, hub_key(hub, address)));
}

unsigned sessions_at(const struct hub *hub, uint32_t address)
{
    unsigned count = 0;
    FOR_EACH_SESSION_AT(hub, address, index)
        count++;
    return count;
}

uint32_t session_find(const struct hub *hub, struct address_port endpoint, enum msc_port port)
{
    return peer_find(&hub->shm->peers, peer_key(endpoint, port));
}

static void enter(struct hub *hub, uint32_t index)
{
    struct session *session = session_at(hub, index);
    hub->peers[index] = (struct peer){0};
    if (session->kind != SESSION_REPEATER)
        return;
    hub->peers[index].next = session_first_at(hub, session->address);
    g_hash_table_insert(hub->addresses, hub_key(hub, session->address), GUINT_TO_POINTER(index));
    hub->sessions++;
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        if (session->reach[port])
            peer_set(&hub->shm->peers, peer_key(session_endpoint(session, port), port), index);
    }
}

static void leave_address(struct hub *hub, uint32_t index)
{
    uint32_t address = session_at(hub, index)->address;
    uint32_t next = hub->peers[index].next;
    hub->sessions--;
    FOR_EACH_SESSION_AT(hub, address, other) {
        if (hub->peers[other].next == index) {
            hub->peers[other].next = next;
            return;
        }
    }
    if (next)
        g_hash_table_insert(hub->addresses, hub_key(hub, address), GUINT_TO_POINTER(next));
    else
        g_hash_table_remove(hub->addresses, hub_key(hub, address));
}

static void free_index(struct hub *hub, uint32_t index)
{
    PUBLISH(session_at(hub, index)->kind, SESSION_FREE);
    for (unsigned slot = 0; slot < 2; slot++) {
        PUBLISH(hub->shm->out[slot_id(index, slot)].link.word, 0);
        PUBLISH(hub->shm->out[slot_id(index, slot)].owner, 0);
    }
    COUNT_UP(hub->shm->endpoints[index].generation, 1);
    hub->peers[index] = (struct peer){.due = hub->now + INDEX_REST};
    if (hub->free_first)
        hub->peers[hub->free_last].next = index;
    else
        hub->free_first = index;
    hub->free_last = index;
}

uint32_t session_add(struct hub *hub, const struct session *model)
{
    uint32_t index = MAX(shm_endpoints_used(hub->shm), 1);
    if (hub->free_first && hub->peers[hub->free_first].due <= hub->now) {
        index = hub->free_first;
        hub->free_first = hub->peers[index].next;
        for (unsigned slot = 0; slot < 2; slot++) {
            PUBLISH(hub->shm->out[slot_id(index, slot)].owner, 0);
            struct slot_totals *totals = &hub->shm->totals[slot_id(index, slot)];
            memset(totals, 0, offsetof(struct slot_totals, missed));
            for (size_t i = 0; i < COUNT_OF(totals->missed); i++)
                STORE_RELAXED(totals->missed[i], 0);
            STORE_RELAXED(hub->shm->endpoints[index].searched_since[slot], 0);
        }
        for (size_t i = 0; i < SENT_CALLS; i++)
            STORE_RELAXED(hub->shm->endpoints[index].sent[i].word, 0);
        STORE_RELAXED(hub->shm->endpoints[index].pins_hash, 0);
        STORE_RELAXED(hub->shm->endpoints[index].home, 0);
    } else if (index < ENDPOINT_INDEXES) {
        PUBLISH(hub->shm->endpoints_used, index + 1);
    } else {
        return 0;
    }
    /* The kind is written last, so that a crash leaves no half a session. */
    struct session fresh = *model;
    fresh.kind = SESSION_FREE;
    *session_at(hub, index) = fresh;
    PUBLISH(session_at(hub, index)->kind, model->kind);
    enter(hub, index);
    hub->changes += model->kind == SESSION_REPEATER;
    return index;
}

static void forget_endpoint(struct hub *hub, struct session *session, enum msc_port port)
{
    if (session->reach[port])
        peer_remove(&hub->shm->peers, peer_key(session_endpoint(session, port), port));
    session->reach[port] = REACH_NONE;
}

void session_remove(struct hub *hub, uint32_t index, const char *reason)
{
    struct session *session = session_at(hub, index);
    const struct site *hearing = hub->peers[index].hearing;
    if (hearing) {
        routing_change_site(hub->routing, index, hearing, false);
        dynamic_change_lists(hub, index, hearing, false);
    }
    routing_set_site(hub->routing, index, NULL);
    if (session->kind == SESSION_REPEATER) {
        admission_report_down(hub, index, reason);
        for (enum msc_port port = 0; port < PORT_COUNT; port++)
            forget_endpoint(hub, session, port);
        leave_address(hub, index);
        mesh_changed(hub);
        hub->changes++;
    }
    free_index(hub, index);
}

void session_move(struct hub *hub, uint32_t index, enum msc_port port, uint16_t number, enum reach reach)
{
    struct session *session = session_at(hub, index);
    struct address_port endpoint = {session->address, number};
    uint32_t holder = session_find(hub, endpoint, port);
    if (holder == index && session->reach[port] == reach)
        return;
    if (holder && holder != index) {
        forget_endpoint(hub, session_at(hub, holder), port);
        session_refresh(hub, holder);
    }
    if (holder != index) {
        session->former[port] = session->reach[port] ? session->ports[port] : 0;
        forget_endpoint(hub, session, port);
        session->ports[port] = number;
    }
    session->reach[port] = (uint8_t)reach;
    peer_set(&hub->shm->peers, peer_key(endpoint, port), index);
    session_refresh(hub, index);
    mesh_changed(hub);
    hub->changes++;
}

void session_send(struct hub *hub, uint32_t index, enum msc_port port, const uint8_t *payload, size_t length)
{
    const struct session *session = session_at(hub, index);
    if (session->reach[port] && link_is_known(session->link))
        hub_send(hub, port, session_endpoint(session, port), session->link, payload, length);
}

/* The control process before this one may have died between any two of its stores. */
static void drop_stale_endpoints(struct hub *hub)
{
    struct peer_table *table = &hub->shm->peers;
    for (const struct peer_entry *entry = table->entries; entry < table->entries + PEER_ENTRIES; entry++) {
        const struct session *session = session_at(hub, slot_endpoint(entry->repeater));
        enum msc_port port = ((entry->key >> 48) - 1) % PORT_COUNT;
        if (entry->key > PEER_REMOVED && (session->kind != SESSION_REPEATER || !session->reach[port] ||
                                          entry->key != peer_key(session_endpoint(session, port), port)))
            peer_remove(table, entry->key);
    }
}

void sessions_adopt(struct hub *hub)
{
    uint32_t used = shm_endpoints_used(hub->shm);
    for (uint32_t index = 1; index < used; index++) {
        struct session *session = session_at(hub, index);
        if (session->kind != SESSION_REPEATER) {
            free_index(hub, index);
            continue;
        }
        enter(hub, index);
        hub->peers[index].announced = true;
        session->heard[PORT_NETWORKING] = hub->now; /* its heartbeats may have been lost meanwhile */
        for (unsigned slot = 0; slot < 2; slot++)
            session->dynamic_count[slot] = MIN(session->dynamic_count[slot], DYNAMIC_MAX);
    }
    if (used)
        drop_stale_endpoints(hub);
}

int sessions_admitted(const struct hub *hub)
{
    int count = 0;
    FOR_EACH_SESSION(hub, index)
        count += session_is_admitted(hub, index);
    return count;
}
