/* One virtual MMDVM repeater or hotspot. It logs in and names its streams as MMDVMHost does. */
#include "bench/sim/sim.h"

static void send_step(struct slave *slave)
{
    struct homebrew_client *client = &slave->client;
    uint8_t bytes[HOMEBREW_LENGTH_MAX];
    size_t length = homebrew_write_head(bytes, client->step, slave->facts.id);
    if (client->step == HOMEBREW_KEY) {
        homebrew_hash(client->salt, client->key, bytes + length);
        length += HOMEBREW_HASH_LENGTH;
    } else if (client->step == HOMEBREW_DESCRIPTION) {
        struct homebrew_description description = {
            .place = "Virtual",
            .software = "mschub-sim " MSCHUB_VERSION,
            .package = "SIM-mschub",
            .rx_hz = slave->facts.rx_hz,
            .tx_hz = slave->facts.tx_hz,
            .colour = 1,
            .simplex = slave->kind == SLAVE_HOTSPOT,
        };
        g_strlcpy(description.callsign, slave->facts.callsign, sizeof(description.callsign));
        homebrew_write_description(bytes, slave->facts.id, &description);
        length = HOMEBREW_DESCRIPTION_LENGTH;
    } else if (client->step == HOMEBREW_OPTIONS) {
        size_t text_length = strnlen(client->options, sizeof(bytes) - length);
        memcpy(bytes + length, client->options, text_length);
        length += text_length;
    }
    slave->due = slave->sim->now + slave->sim->retry_interval;
    slave_send(slave, PORT_NETWORKING, bytes, length);
}

void homebrew_client_start(struct slave *slave)
{
    slave->client.step = HOMEBREW_LOGIN;
    send_step(slave);
}

void homebrew_client_ping(struct slave *slave)
{
    uint8_t bytes[HOMEBREW_HEAD_MAX];
    slave_send(slave, PORT_NETWORKING, bytes, homebrew_write_head(bytes, HOMEBREW_PING, slave->facts.id));
}

void homebrew_client_tick(struct slave *slave)
{
    if (slave->state == SLAVE_STARTING) {
        send_step(slave);
        return;
    }
    slave->due = slave->sim->now + slave->sim->keepalive_interval;
    if (slave->beats++ % (slave->keepalives_to_lose + 1) == 0)
        homebrew_client_ping(slave);
}

static bool opens_stream(const struct dmrd *last, const struct dmrd *next)
{
    if (next->source != last->source || next->destination != last->destination ||
        last->type == PACKET_TERMINATOR)
        return true;
    if (next->type == PACKET_VOICE_HEADER)
        return last->type != PACKET_VOICE_HEADER;
    return next->type == PACKET_CSBK || next->type == PACKET_DATA_HEADER;
}

void homebrew_client_send_packet(struct slave *slave, const struct packet *packet)
{
    if (!dmrd_can_carry(packet))
        return;
    struct dmrd dmrd = dmrd_of_packet(packet);
    if (slave->kind == SLAVE_HOTSPOT)
        dmrd.slot = 1;
    struct dmrd *last = &slave->client.last_sent[dmrd.slot];
    dmrd.id = slave->facts.id;
    dmrd.sequence = (uint8_t)packet_sequence(packet);
    dmrd.errors = slave->client.errors;
    dmrd.signal = slave->client.signal;
    dmrd.stream = last->stream;
    bool is_repeat = dmrd.sequence == last->sequence && !memcmp(dmrd.burst, last->burst, BURST_LENGTH);
    if (!is_repeat && opens_stream(last, &dmrd))
        dmrd.stream = (uint32_t)((last->stream + slave->voice + dmrd.slot + 1) * 0x9e3779b1);
    *last = dmrd;

    uint8_t bytes[DMRD_LENGTH];
    dmrd_write(bytes, &dmrd);
    slave_send(slave, PORT_NETWORKING, bytes, sizeof(bytes));
}

static void on_ack(struct slave *slave, uint32_t number)
{
    struct homebrew_client *client = &slave->client;
    if (client->step == HOMEBREW_LOGIN) {
        client->salt = number;
        client->step = HOMEBREW_KEY;
    } else if (client->step == HOMEBREW_KEY) {
        client->step = HOMEBREW_DESCRIPTION;
    } else if (client->step == HOMEBREW_DESCRIPTION && client->options) {
        client->step = HOMEBREW_OPTIONS;
    } else {
        client->step = HOMEBREW_PING;
        slave_set_state(slave, SLAVE_UP);
        slave->due = slave->sim->now + slave->sim->keepalive_interval;
        return;
    }
    send_step(slave);
}

/* It waits before it logs in again, as real clients do. */
static void start_again_later(struct slave *slave)
{
    if (slave->state == SLAVE_UP)
        slave->registrations++;
    slave_set_state(slave, SLAVE_STARTING);
    slave->client.step = HOMEBREW_LOGIN;
    slave->due = slave->sim->now + slave->sim->retry_interval;
}

static void on_burst(struct slave *slave, const uint8_t *payload, size_t length)
{
    struct heard heard = {.time = slave->sim->now, .length = (uint16_t)length, .from_master = true};
    if (!dmrd_read(payload, length, &heard.dmrd) || (slave->kind == SLAVE_HOTSPOT && !heard.dmrd.slot))
        return;
    if (heard.dmrd.id != slave->facts.id) {
        slave->client.wrong_ids++;
        return;
    }
    dmrd_to_packet(&heard.dmrd, heard.dmrd.sequence + 1U, 1, &heard.packet);
    slave_hear(slave, &heard);
}

void homebrew_client_receive(struct slave *slave, const uint8_t *payload, size_t length)
{
    struct homebrew_packet packet = homebrew_read(payload, length);
    if (check_homebrew(payload, payload + length, (uint32_t)length) == VERDICT_DMRD) {
        on_burst(slave, payload, length);
    } else if (packet.kind == HOMEBREW_ACK && slave->state == SLAVE_STARTING) {
        on_ack(slave, packet.id);
    } else if (packet.kind == HOMEBREW_PONG) {
        slave->answers[PORT_NETWORKING]++;
        slave->answers[PORT_SERVICE]++;
    } else if (packet.kind == HOMEBREW_NAK) {
        slave->client.refusals++;
        slave->client.refused = slave->client.step;
        start_again_later(slave);
    } else if (packet.kind == HOMEBREW_MASTER_CLOSE) {
        slave->client.closings++;
        start_again_later(slave);
    }
}
