/* topology = mesh: the hub tells the devices of each other, as a native master does, and they talk directly.
 */
#include "control/sessions/sessions.h"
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

uint8_t mesh_free_number(const struct hub *hub)
{
    if (hub->config->topology != TOPOLOGY_MESH)
        return 0;
    uint64_t taken = 1;
    FOR_EACH_SESSION(hub, index)
        taken |= 1ULL << session_at(hub, index)->device % 64;
    int number = ~taken ? __builtin_ctzll(~taken) : 0;
    return number > 0 && number <= MESH_DEVICES_MAX ? (uint8_t)number : 0;
}

void mesh_changed(struct hub *hub)
{
    if (!hub->mesh->changed)
        hub->mesh->next_change = hub->now + SETTLE_TIME;
    hub->mesh->changed = true;
}

/* Listing a device makes the others send it voice, so it must have been admitted in full. */
static bool is_member(const struct hub *hub, uint32_t index)
{
    const struct site *site = hub->peers[index].site;
    const struct session *session = session_at(hub, index);
    return session->kind == SESSION_REPEATER && session->device && site && (session->proven || !site->verify);
}

static void send_table(struct hub *hub, enum net_type type, enum msc_port service)
{
    struct net_device devices[MESH_DEVICES_MAX];
    size_t count = 0;
    FOR_EACH_SESSION(hub, index) {
        const struct session *session = session_at(hub, index);
        if (is_member(hub, index) && session->reach[service] && count < MESH_DEVICES_MAX)
            devices[count++] = (struct net_device){
                session->device, session_is_rdac_client(hub, session) ? DEVICE_RDAC_CLIENT : DEVICE_REPEATER,
                session_endpoint(session, service)};
    }
    uint8_t table[NET_TABLE_ENTRIES + MESH_DEVICES_MAX * NET_ENTRY_LENGTH];
    size_t length = net_write_table(table, type, hub->mesh->counter++, service, devices, count);
    FOR_EACH_SESSION(hub, index) {
        if (is_member(hub, index) && (type == NET_TABLE || hub->peers[index].mesh_resends))
            session_send(hub, index, PORT_NETWORKING, table, length);
    }
}

/* Sends the change to those that have yet to acknowledge it. */
static void send_change(struct hub *hub)
{
    send_table(hub, NET_CHANGE, PORT_SERVICE);
    send_table(hub, NET_CHANGE, PORT_RDAC);
    FOR_EACH_SESSION(hub, index)
        hub->peers[index].mesh_resends -= hub->peers[index].mesh_resends > 0;
    hub->mesh->next_resend = hub->now + RESEND_INTERVAL;
}

static void send_heartbeats(struct hub *hub)
{
    uint8_t heartbeat[NET_HEADER_LENGTH];
    net_write_header(heartbeat, NET_HEARTBEAT, hub->mesh->counter++);
    FOR_EACH_SESSION(hub, index) {
        if (!is_member(hub, index))
            continue;
        session_send(hub, index, PORT_NETWORKING, heartbeat, sizeof(heartbeat));
        session_send(hub, index, PORT_SERVICE, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
        session_send(hub, index, PORT_RDAC, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
    }
}

void mesh_tick(struct hub *hub)
{
    struct mesh *mesh = hub->mesh;
    if (hub->config->topology != TOPOLOGY_MESH)
        return;
    if (mesh->changed && hub->now >= mesh->next_change) {
        mesh->changed = false;
        FOR_EACH_SESSION(hub, index)
            hub->peers[index].mesh_resends = SENDS;
        mesh->next_resend = mesh->next_tables = hub->now;
    }
    if (hub->now >= mesh->next_resend)
        send_change(hub);
    if (hub->now >= mesh->next_tables) {
        mesh->next_tables = hub->now + TABLE_INTERVAL;
        send_table(hub, NET_TABLE, PORT_SERVICE);
        send_table(hub, NET_TABLE, PORT_RDAC);
    }
    if (hub->now >= mesh->next_heartbeat) {
        mesh->next_heartbeat = hub->now + KEEPALIVE_INTERVAL;
        send_heartbeats(hub);
    }
    hub_wake_at(hub, mesh->changed ? mesh->next_change : mesh->next_heartbeat);
}
