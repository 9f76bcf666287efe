/*
 * topology = mesh: the hub tells the devices of each other, as a native master does, and they talk directly.
 */
#include "control/core/holds.h"
#include "control/protocols/msc/internal.h"
#include "wire/msc/networking.h"

#define TABLE_INTERVAL (3 * KEEPALIVE_INTERVAL)
#define SETTLE_TIME (400 * MS) /* a start-up makes several changes, and they go out as one */
#define RESEND_INTERVAL SECOND

enum { SENDS = 3 };

struct mesh {
    uint8_t counter;
    bool changed;
    uint64_t next_change, next_resend, next_tables, next_heartbeat;
};

struct mesh *mesh_new(void)
{
    return g_new0(struct mesh, 1);
}

uint8_t mesh_free_number(const struct msc *msc)
{
    if (hub_config(msc->hub)->topology != TOPOLOGY_MESH)
        return 0;
    uint64_t taken = 1;
    FOR_EACH_SESSION(msc, index)
        taken |= 1ULL << session_at(msc, index)->device % 64;
    int number = ~taken ? __builtin_ctzll(~taken) : 0;
    return number > 0 && number <= MESH_DEVICES_MAX ? (uint8_t)number : 0;
}

void mesh_changed(struct msc *msc)
{
    if (!msc->mesh->changed)
        msc->mesh->next_change = hub_now(msc->hub) + SETTLE_TIME;
    msc->mesh->changed = true;
}

/* Listing a device makes the others send it voice, so it must have been admitted in full. */
static bool is_member(const struct msc *msc, uint32_t index)
{
    const struct site *site = endpoint_site(msc->hub, index);
    const struct session *session = session_at(msc, index);
    return session->device && site && (session->proven || !site->verify) && !site_is_disabled(msc->hub, site);
}

static void send_table(struct msc *msc, enum net_type type, enum hub_port service)
{
    struct net_device devices[MESH_DEVICES_MAX];
    size_t count = 0;
    FOR_EACH_SESSION(msc, index) {
        const struct session *session = session_at(msc, index);
        if (is_member(msc, index) && session->reach[service] && count < MESH_DEVICES_MAX)
            devices[count++] = (struct net_device){
                session->device, session_is_rdac_client(msc, session) ? DEVICE_RDAC_CLIENT : DEVICE_REPEATER,
                session_peer(session, service)};
    }
    uint8_t table[NET_TABLE_ENTRIES + MESH_DEVICES_MAX * NET_ENTRY_LENGTH];
    size_t length = net_write_table(table, type, msc->mesh->counter++, service, devices, count);
    FOR_EACH_SESSION(msc, index) {
        if (is_member(msc, index) && (type == NET_TABLE || notes_at(msc, index)->mesh_resends))
            session_send(msc, index, PORT_NETWORKING, table, length);
    }
}

/* Sends the change to those that have yet to acknowledge it. */
static void send_change(struct msc *msc)
{
    send_table(msc, NET_CHANGE, PORT_SERVICE);
    send_table(msc, NET_CHANGE, PORT_RDAC);
    FOR_EACH_SESSION(msc, index)
        notes_at(msc, index)->mesh_resends -= notes_at(msc, index)->mesh_resends > 0;
    msc->mesh->next_resend = hub_now(msc->hub) + RESEND_INTERVAL;
}

static void send_heartbeats(struct msc *msc)
{
    uint8_t heartbeat[NET_HEADER_LENGTH];
    net_write_header(heartbeat, NET_HEARTBEAT, msc->mesh->counter++);
    FOR_EACH_SESSION(msc, index) {
        if (!is_member(msc, index))
            continue;
        session_send(msc, index, PORT_NETWORKING, heartbeat, sizeof(heartbeat));
        session_send(msc, index, PORT_SERVICE, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
        session_send(msc, index, PORT_RDAC, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
    }
}

uint64_t mesh_tick(struct msc *msc)
{
    struct mesh *mesh = msc->mesh;
    if (hub_config(msc->hub)->topology != TOPOLOGY_MESH)
        return UINT64_MAX;
    if (mesh->changed && hub_now(msc->hub) >= mesh->next_change) {
        mesh->changed = false;
        FOR_EACH_SESSION(msc, index)
            notes_at(msc, index)->mesh_resends = SENDS;
        mesh->next_resend = mesh->next_tables = hub_now(msc->hub);
    }
    if (hub_now(msc->hub) >= mesh->next_resend)
        send_change(msc);
    if (hub_now(msc->hub) >= mesh->next_tables) {
        mesh->next_tables = hub_now(msc->hub) + TABLE_INTERVAL;
        send_table(msc, NET_TABLE, PORT_SERVICE);
        send_table(msc, NET_TABLE, PORT_RDAC);
    }
    if (hub_now(msc->hub) >= mesh->next_heartbeat) {
        mesh->next_heartbeat = hub_now(msc->hub) + KEEPALIVE_INTERVAL;
        send_heartbeats(msc);
    }
    return mesh->changed ? mesh->next_change : mesh->next_heartbeat;
}
