/* One virtual repeater's side of MSC: start-up, keep-alives, and the mesh's tables. */
#include "bench/sim/sim.h"

static bool wants(const struct slave *slave, enum hub_port service)
{
    if (service == PORT_RDAC)
        return slave->kind != SLAVE_NO_RDAC && slave->kind != SLAVE_HR1065;
    return service != PORT_SERVICE || slave->kind != SLAVE_RDAC_CLIENT;
}

static void send_from(const struct slave *slave, uint16_t port, struct address_port to,
                      const uint8_t *payload, size_t length)
{
    struct medium *medium = slave->sim->medium;
    medium->send(medium, (struct address_port){slave->address, port}, to, payload, length);
}

static uint32_t master_of(const struct slave *slave)
{
    return slave->master_address ? slave->master_address : slave->sim->master.address;
}

void slave_send(struct slave *slave, enum hub_port port, const uint8_t *payload, size_t length)
{
    if (slave->master_ports[port])
        send_from(slave, slave->ports[port],
                  (struct address_port){master_of(slave), slave->master_ports[port]}, payload, length);
}

void slave_send_packet(struct slave *slave, const struct packet *packet)
{
    if (slave_is_homebrew(slave)) {
        homebrew_client_send_packet(slave, packet);
        return;
    }
    if (slave->ipsc) {
        ipsc_peer_send_packet(slave, packet);
        return;
    }
    uint8_t payload[HMTP_LONG_LENGTH] = "HMTPP2P1";
    uint8_t *body = memcpy(payload + HMTP_LONG_PREFIX, packet, SVC_LENGTH);
    if (slave->kind == SLAVE_LEGACY) {
        put_be24(body + SVC_VERSION, 0);
        body[SVC_SOURCE + 2] = 0;
    }
    if (slave->kind == SLAVE_HR1065)
        slave_send(slave, PORT_NETWORKING, payload, sizeof(payload));
    else
        slave_send(slave, PORT_SERVICE, body, SVC_LENGTH);
    for (guint i = 0; slave->peers && i < slave->peers->len; i++)
        send_from(slave, slave->ports[PORT_SERVICE],
                  g_array_index(slave->peers, struct net_device, i).endpoint, body, SVC_LENGTH);
}

void slave_set_state(struct slave *slave, enum slave_state state)
{
    slave->sim->starting += (state == SLAVE_STARTING) - (slave->state == SLAVE_STARTING);
    slave->sim->up += (state == SLAVE_UP) - (slave->state == SLAVE_UP);
    slave->state = state;
}

static bool lacks(const struct slave *slave, enum hub_port service)
{
    return slave->lacking >> service & 1;
}

/*
 * Some masters test the first bytes, which are "P2P8" from present hardware and "PTPP" in the notes of 2012.
 */
static void write_magic(const struct slave *slave, uint8_t *packet)
{
    put_be32(packet + NET_MAGIC, slave->kind == SLAVE_LEGACY ? 0x50545050 : 0x50325038);
}

static void request(struct slave *slave, enum hub_port service)
{
    uint8_t packet[NET_REQUEST_LENGTH];
    net_write_request(packet, ++slave->counter, service);
    write_magic(slave, packet);
    send_from(slave, slave->asking_ports[service],
              (struct address_port){master_of(slave), slave->master_ports[PORT_NETWORKING]}, packet,
              sizeof(packet));
}

/* Neither service waits for the other, because some masters give voice only once they have read RDAC. */
static void ask(struct slave *slave)
{
    slave->due = slave->sim->now + slave->sim->retry_interval;
    if (lacks(slave, PORT_NETWORKING)) {
        request(slave, PORT_NETWORKING);
        return;
    }
    if (lacks(slave, PORT_RDAC))
        request(slave, PORT_RDAC);
    if (lacks(slave, PORT_SERVICE))
        request(slave, PORT_SERVICE);
}

void slave_start(struct slave *slave)
{
    slave_set_state(slave, SLAVE_STARTING);
    slave->master_heard = slave->sim->now;
    slave->registrations++;
    if (slave_is_homebrew(slave)) {
        homebrew_client_start(slave);
        return;
    }
    if (slave->ipsc) {
        ipsc_peer_tick(slave);
        return;
    }
    slave->topics_asked = 0;
    g_clear_pointer(&slave->peers, g_array_unref);
    slave->lacking = 0;
    for (enum hub_port service = 0; service < MSC_PORTS; service++)
        slave->lacking |= wants(slave, service) << service;
    ask(slave);
}

void slave_stop(struct slave *slave)
{
    slave_set_state(slave, SLAVE_OFF);
}

void slave_rebind(struct slave *slave, enum hub_port port)
{
    sim_close_port(slave, slave->ports[port]);
    slave->ports[port] = slave->asking_ports[port] = sim_open_port(slave);
}

void slave_keep_alive(struct slave *slave, enum hub_port port)
{
    uint8_t heartbeat[NET_HEADER_LENGTH];
    if (slave_is_homebrew(slave))
        homebrew_client_ping(slave);
    else if (slave->ipsc)
        ipsc_peer_keep_alive(slave);
    else if (port == PORT_NETWORKING)
        slave_send(slave, port, heartbeat, net_write_header(heartbeat, NET_HEARTBEAT, ++slave->counter));
    else
        slave_send(slave, port, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
}

static void beat(struct slave *slave)
{
    slave->beat_due = slave->sim->now + slave->sim->keepalive_interval;
    if (slave->beats++ % (slave->keepalives_to_lose + 1) != 0) {
        slave->counter++;
        return;
    }
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        if (!lacks(slave, port))
            slave_keep_alive(slave, port);
    }
}

void slave_tick(struct slave *slave)
{
    const struct sim *sim = slave->sim;
    if (slave->state == SLAVE_OFF)
        return;
    if (elapsed(sim->now, slave->master_heard) > sim->patience) {
        slave_start(slave);
    } else if (slave_is_homebrew(slave)) {
        homebrew_client_tick(slave);
    } else if (slave->ipsc) {
        ipsc_peer_tick(slave);
    } else if (slave->state == SLAVE_STARTING) {
        if (!lacks(slave, PORT_NETWORKING) && sim->now >= slave->beat_due)
            beat(slave);
        ask(slave);
    } else {
        beat(slave);
        slave->due = slave->beat_due;
    }
}

static void on_table(struct slave *slave, const uint8_t *table)
{
    uint8_t ack[NET_TABLE_ACK_LENGTH];
    bool change = table[NET_TYPE] == NET_CHANGE;
    slave->changes += change;
    slave->tables += !change;
    slave_send(slave, PORT_NETWORKING, ack,
               change ? net_write_header(ack, NET_CHANGE_ACK, table[NET_COUNTER])
                      : net_write_table_ack(ack, table[NET_COUNTER]));
    if (get_le32(table + NET_TABLE_SERVICE) !=
        NET_SERVICE_BASE + (slave->kind == SLAVE_RDAC_CLIENT ? PORT_RDAC : PORT_SERVICE))
        return;
    g_clear_pointer(&slave->peers, g_array_unref);
    slave->peers = g_array_new(false, false, sizeof(struct net_device));
    for (size_t i = 0; i < get_le16(table + NET_TABLE_COUNT); i++) {
        struct net_device device = net_read_device(table, i);
        if (device.number != slave->device)
            g_array_append_val(slave->peers, device);
    }
}

static void on_accept(struct slave *slave, const uint8_t *accept)
{
    slave->lacking &= ~(1U << PORT_NETWORKING);
    slave->device = accept[NET_ACCEPT_DEVICE];
    slave->beat_due = slave->sim->now + slave->sim->keepalive_interval;
    ask(slave);
}

static void on_redirect(struct slave *slave, enum hub_port service, const uint8_t *redirect)
{
    uint8_t ack[NET_HEADER_LENGTH];
    net_write_header(ack, NET_REDIRECT_ACK, (uint8_t)(redirect[NET_COUNTER] + (slave->kind == SLAVE_LEGACY)));
    write_magic(slave, ack);
    put_be24(ack + NET_STATE, 0x01595a);
    slave_send(slave, PORT_NETWORKING, ack, sizeof(ack));
    if (!lacks(slave, service))
        return;
    slave->master_ports[service] = get_le16(redirect + NET_REDIRECT_PORT);
    slave->lacking &= ~(1U << service);
    slave_keep_alive(slave, service);
    if (!slave->lacking) {
        slave_set_state(slave, SLAVE_UP);
        slave->due = slave->sim->now + slave->sim->keepalive_interval;
    }
}

static void on_networking(struct slave *slave, const uint8_t *packet)
{
    enum net_type type = packet[NET_TYPE];
    bool registered = !lacks(slave, PORT_NETWORKING);
    if (type == NET_ACCEPT && !registered && net_service(packet) == PORT_NETWORKING) {
        on_accept(slave, packet);
    } else if (type == NET_REDIRECT && registered && net_service(packet) != MSC_PORTS) {
        on_redirect(slave, net_service(packet), packet);
    } else if (type == NET_HEARTBEAT && get_be32(packet) == 0x5a5a5a5a) {
        slave->answers[PORT_NETWORKING]++;
    } else if (type == NET_HEARTBEAT) {
        slave->master_beats++;
    } else if (type == NET_TABLE || type == NET_CHANGE) {
        on_table(slave, packet);
    }
}

void slave_hear(struct slave *slave, const struct heard *heard)
{
    if (slave->heard)
        g_array_append_vals(slave->heard, heard, 1);
    traffic_receive(slave, &heard->packet);
}

void slave_receive(struct slave *slave, enum hub_port port, struct address_port from, const uint8_t *payload,
                   size_t length)
{
    struct sim *sim = slave->sim;
    bool from_master =
        address_port_equal(from, (struct address_port){master_of(slave), slave->master_ports[port]});
    if (sim->on_datagram)
        sim->on_datagram(slave, payload, length, sim->context);
    if (slave->state == SLAVE_OFF || (!from_master && !slave->peers))
        return;
    slave->master_heard = from_master ? sim->now : slave->master_heard;
    if (slave_is_homebrew(slave)) {
        homebrew_client_receive(slave, payload, length);
        return;
    }
    if (slave->ipsc) {
        ipsc_peer_receive(slave, payload, length);
        return;
    }
    enum verdict verdict = check_payload(port, payload, payload + length, (uint32_t)length);
    if (from_master && port == PORT_NETWORKING && length == 1 && payload[0] == NET_NOT_REGISTERED) {
        if (!lacks(slave, PORT_NETWORKING))
            slave_start(slave);
    } else if (verdict == VERDICT_SERVICE) {
        struct heard heard = {.time = sim->now, .length = (uint16_t)length, .from_master = from_master};
        memcpy(&heard.packet, payload + length - SVC_LENGTH, SVC_LENGTH);
        slave_hear(slave, &heard);
    } else if (verdict == VERDICT_NETWORKING) {
        on_networking(slave, payload);
    } else if (verdict == VERDICT_RDAC) {
        slave_receive_rdac(slave, payload, length);
    } else if (verdict == VERDICT_KEEPALIVE) {
        slave->answers[port] += payload[0] == KEEPALIVE_ANSWER;
    }
}
