/* One virtual repeater's side of MSC: start-up, keep-alives, the mesh's tables, and RDAC. */
#include "bench/sim/sim.h"

static bool wants(const struct slave *slave, enum msc_port service)
{
    if (service == PORT_RDAC)
        return slave->kind != SLAVE_NO_RDAC && slave->kind != SLAVE_HR1065;
    return service != PORT_SERVICE || slave->kind != SLAVE_RDAC_CLIENT;
}

static void send_from(const struct slave *slave, uint16_t port, struct endpoint to, const uint8_t *payload,
                      size_t length)
{
    struct medium *medium = slave->sim->medium;
    medium->send(medium, (struct endpoint){slave->address, port}, to, payload, length);
}

void slave_send(struct slave *slave, enum msc_port port, const uint8_t *payload, size_t length)
{
    if (slave->master_ports[port])
        send_from(slave, slave->ports[port],
                  (struct endpoint){slave->sim->master.address, slave->master_ports[port]}, payload, length);
}

void slave_send_packet(struct slave *slave, const struct packet *packet)
{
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

static void set_state(struct slave *slave, enum slave_state state)
{
    slave->sim->starting += (state == SLAVE_STARTING) - (slave->state == SLAVE_STARTING);
    slave->sim->up += (state == SLAVE_UP) - (slave->state == SLAVE_UP);
    slave->state = state;
}

static void ask(struct slave *slave, enum msc_port service)
{
    while (service < PORT_COUNT && !wants(slave, service))
        service++;
    slave->asking = service;
    if (service == PORT_COUNT) {
        set_state(slave, SLAVE_UP);
        slave->due = slave->sim->now + slave->sim->keepalive_interval;
        return;
    }
    uint8_t request[NET_REQUEST_LENGTH];
    net_write_request(request, ++slave->counter, service);
    if (slave->kind == SLAVE_LEGACY)
        put_be32(request + NET_MAGIC, 0x50545050);
    send_from(slave, slave->asking_ports[service],
              (struct endpoint){slave->sim->master.address, slave->master_ports[PORT_NETWORKING]}, request,
              sizeof(request));
    slave->due = slave->sim->now + slave->sim->retry_interval;
}

void slave_start(struct slave *slave)
{
    set_state(slave, SLAVE_STARTING);
    slave->master_heard = slave->sim->now;
    slave->registrations++;
    slave->topics_asked = 0;
    g_clear_pointer(&slave->peers, g_array_unref);
    ask(slave, PORT_NETWORKING);
}

void slave_stop(struct slave *slave)
{
    set_state(slave, SLAVE_OFF);
}

void slave_rebind(struct slave *slave, enum msc_port port)
{
    sim_close_port(slave, slave->ports[port]);
    slave->ports[port] = slave->asking_ports[port] = sim_open_port(slave);
}

void slave_keep_alive(struct slave *slave, enum msc_port port)
{
    uint8_t heartbeat[NET_HEADER_LENGTH];
    if (port == PORT_NETWORKING)
        slave_send(slave, port, heartbeat, net_write_header(heartbeat, NET_HEARTBEAT, ++slave->counter));
    else
        slave_send(slave, port, &(uint8_t){KEEPALIVE_REQUEST}, KEEPALIVE_LENGTH);
}

void slave_tick(struct slave *slave)
{
    const struct sim *sim = slave->sim;
    if (slave->state == SLAVE_OFF)
        return;
    if (elapsed(sim->now, slave->master_heard) > sim->patience) {
        slave_start(slave);
    } else if (slave->state == SLAVE_STARTING) {
        ask(slave, slave->asking);
    } else {
        slave->due = sim->now + sim->keepalive_interval;
        bool lost = slave->beats++ % (slave->keepalives_to_lose + 1) != 0;
        slave->counter += lost;
        for (enum msc_port port = 0; port < PORT_COUNT && !lost; port++)
            slave_keep_alive(slave, port);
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

static void on_networking(struct slave *slave, const uint8_t *packet)
{
    uint8_t ack[NET_HEADER_LENGTH];
    enum net_type type = packet[NET_TYPE];
    enum msc_port service = type == NET_ACCEPT || type == NET_REDIRECT ? net_service(packet) : PORT_COUNT;
    bool awaited = slave->state == SLAVE_STARTING && service == slave->asking;
    if (type == NET_ACCEPT && awaited && service == PORT_NETWORKING) {
        slave->device = packet[NET_ACCEPT_DEVICE];
        ask(slave, PORT_SERVICE);
    } else if (type == NET_REDIRECT && awaited) {
        slave->master_ports[service] = get_le16(packet + NET_REDIRECT_PORT);
        slave_send(
            slave, PORT_NETWORKING, ack,
            net_write_header(ack, NET_REDIRECT_ACK,
                             slave->kind == SLAVE_LEGACY ? packet[NET_COUNTER] + 1 : packet[NET_COUNTER]));
        slave_keep_alive(slave, service);
        ask(slave, service + 1);
    } else if (type == NET_HEARTBEAT) {
        *(get_be32(packet) == 0x5a5a5a5a ? &slave->answers[PORT_NETWORKING] : &slave->master_beats) += 1;
    } else if (type == NET_TABLE || type == NET_CHANGE) {
        on_table(slave, packet);
    }
}

static void on_rdac(struct slave *slave, const uint8_t *frame, size_t length)
{
    struct rdac_frame parsed;
    uint8_t out[RDAC_FRAME_MAX];
    if (!rdac_parse(frame, length, &parsed))
        return;
    if (parsed.kind == RDAC_KIND_CONNECT)
        slave_send(slave, PORT_RDAC, out, rdac_write_bare(out, RDAC_REPEATER, RDAC_KIND_ACCEPT, 0));
    if (parsed.kind != RDAC_KIND_DATA)
        return;
    slave_send(slave, PORT_RDAC, out, rdac_write_bare(out, RDAC_REPEATER, RDAC_KIND_ACK, parsed.number));
    if (parsed.reply || parsed.topic >= RDAC_CALL_STATE)
        return;
    slave->topics_asked |= 1U << parsed.topic;
    slave_send(slave, PORT_RDAC, out,
               rdac_write_reply(out, RDAC_REPEATER, parsed.topic, ++slave->rdac_number, &slave->facts));
    if (parsed.topic == RDAC_LOGIN)
        slave_send(
            slave, PORT_RDAC, out,
            rdac_write_query(out, RDAC_REPEATER, RDAC_CALL_STATE, ++slave->rdac_number, slave->facts.id));
}

void slave_receive(struct slave *slave, enum msc_port port, struct endpoint from, const uint8_t *payload,
                   size_t length)
{
    struct sim *sim = slave->sim;
    bool from_master =
        endpoint_equal(from, (struct endpoint){sim->master.address, slave->master_ports[port]});
    if (sim->on_datagram)
        sim->on_datagram(slave, payload, length, sim->context);
    if (slave->state == SLAVE_OFF || (!from_master && !slave->peers))
        return;
    slave->master_heard = from_master ? sim->now : slave->master_heard;
    enum verdict verdict = check_payload(port, payload, payload + length, (uint32_t)length);
    if (verdict == VERDICT_SERVICE) {
        struct heard heard = {.time = sim->now, .length = (uint16_t)length, .from_master = from_master};
        memcpy(&heard.packet, payload + length - SVC_LENGTH, SVC_LENGTH);
        if (slave->heard)
            g_array_append_val(slave->heard, heard);
        traffic_receive(slave, &heard.packet);
    } else if (verdict == VERDICT_NETWORKING) {
        on_networking(slave, payload);
    } else if (verdict == VERDICT_RDAC) {
        on_rdac(slave, payload, length);
    } else if (verdict == VERDICT_KEEPALIVE) {
        slave->answers[port] += payload[0] == KEEPALIVE_ANSWER;
    }
}
