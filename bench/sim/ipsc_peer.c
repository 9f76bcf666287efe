/* One virtual Motorola repeater, as a peer of an IP Site Connect master. */
#include "bench/sim/sim.h"

enum { UNANSWERED_MAX = 3, LIST_ENTRIES = IPSC_HEAD_LENGTH + 2, LIST_ENTRY_LENGTH = 11, SIGNAL_LENGTH = 2 };

void ipsc_peer_add(struct slave *slave)
{
    slave->ipsc = g_new0(struct ipsc_peer, 1);
    slave->ipsc->key = slave->sim->ipsc_key;
    slave->ipsc->mode = IPSC_MODE_LINKED;
    slave->master_ports[PORT_NETWORKING] = slave->sim->ipsc_port;
}

static void send_signed(struct slave *slave, uint8_t *bytes, size_t length)
{
    slave_send(slave, PORT_NETWORKING, bytes, ipsc_sign(&slave->ipsc->key, bytes, length));
}

static void send_state(struct slave *slave, enum ipsc_type type)
{
    uint8_t bytes[IPSC_SHORT_MAX];
    send_signed(slave, bytes,
                ipsc_write_state(bytes, type, slave->facts.id, slave->ipsc->mode, slave->ipsc->key.signs));
}

void ipsc_peer_keep_alive(struct slave *slave)
{
    send_state(slave, IPSC_KEEPALIVE);
}

void ipsc_peer_tick(struct slave *slave)
{
    struct ipsc_peer *peer = slave->ipsc;
    if (slave->state == SLAVE_STARTING) {
        peer->unanswered = 0;
        slave->due = slave->sim->now + slave->sim->retry_interval;
        send_state(slave, IPSC_REGISTER);
    } else if (peer->unanswered++ == UNANSWERED_MAX) {
        slave_start(slave);
    } else {
        slave->due = slave->sim->now + slave->sim->keepalive_interval;
        if (slave->beats++ % (slave->keepalives_to_lose + 1) == 0)
            ipsc_peer_keep_alive(slave);
    }
}

static bool opens_call(const struct ipsc_sending *sending, const struct packet *packet)
{
    if (packet_source(packet) != lc_source(&sending->lc) ||
        packet_destination(packet) != lc_destination(&sending->lc))
        return true;
    if (packet_type(packet) == PACKET_VOICE_HEADER)
        return sending->last_type != PACKET_VOICE_HEADER;
    return sending->last_type == PACKET_TERMINATOR && packet_type(packet) != PACKET_TERMINATOR;
}

/*
 * Like a real repeater, it starts each call's RTP numbers anywhere. A packet that is left out leaves a gap in
 * them.
 */
void ipsc_peer_send_packet(struct slave *slave, const struct packet *packet)
{
    struct ipsc_sending *sending = &slave->ipsc->sending[packet_slot(packet)];
    struct ipsc_envelope *envelope = &sending->envelope;
    if (!dmrd_can_carry(packet))
        return;
    envelope->first = opens_call(sending, packet);
    if (envelope->first) {
        sending->offset = (uint32_t)((sending->offset + slave->voice) * 0x9e3779b1 >> 7);
        envelope->counter++;
        envelope->tag = sending->offset & UINT16_MAX;
    }
    if ((envelope->first && !packet_read_lc(packet, &sending->lc)) || packet_content(packet) == CONTENT_DATA)
        sending->lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);
    sending->last_type = (uint8_t)packet_type(packet);
    envelope->sender = slave->facts.id;
    envelope->slot = (uint8_t)packet_slot(packet);
    envelope->sequence = (uint16_t)(packet_sequence(packet) + sending->offset);
    envelope->time = (packet_sequence(packet) + sending->offset) * IPSC_BURST_TIME;
    envelope->last = packet_type(packet) == PACKET_TERMINATOR;

    struct ipsc_content content;
    uint8_t bytes[IPSC_CALL_LENGTH_MAX];
    ipsc_content_of(packet, &sending->lc, &content);
    size_t length = ipsc_write_call(bytes, envelope, &content);
    if (!packet_is_voice_burst(packet))
        bytes[length - SIGNAL_LENGTH] = slave->ipsc->signal;
    send_signed(slave, bytes, length);
}

static void on_call_packet(struct slave *slave, const uint8_t *payload, size_t length)
{
    struct ipsc_call_packet packet;
    struct heard heard = {.time = slave->sim->now, .length = (uint16_t)length, .from_master = true};
    ipsc_read_call(payload, length, &packet);
    if (ipsc_follow(&slave->ipsc->hearing[packet.slot], &packet, slave->sim->now, &heard.dmrd) !=
        IPSC_FOUND_BURST)
        return;
    dmrd_to_packet(&heard.dmrd, packet.sequence + 1U, 1, &heard.packet);
    slave_hear(slave, &heard);
}

static void on_list(struct slave *slave, const uint8_t *payload, size_t length)
{
    for (size_t at = LIST_ENTRIES; at + LIST_ENTRY_LENGTH <= length; at += LIST_ENTRY_LENGTH) {
        if (get_be32(payload + at) != slave->facts.id)
            slave->ipsc->others_listed++;
    }
    slave->tables++;
}

void ipsc_peer_receive(struct slave *slave, const uint8_t *payload, size_t length)
{
    struct ipsc_peer *peer = slave->ipsc;
    uint8_t bytes[IPSC_SHORT_MAX];
    length = ipsc_check_signature(&peer->key, payload, length);
    enum verdict verdict = check_ipsc(payload, payload + length, (uint32_t)length);
    if (verdict == VERDICT_BAD_IPSC) {
        peer->bad_signatures++;
    } else if (verdict == VERDICT_IPSC_CALL) {
        on_call_packet(slave, payload, length);
    } else if (payload[IPSC_TYPE] == IPSC_REGISTER_REPLY && slave->state == SLAVE_STARTING) {
        memset(peer->hearing, 0, sizeof(peer->hearing)); /* The master's RTP numbers may start again. */
        slave_set_state(slave, SLAVE_UP);
        slave->due = slave->sim->now + slave->sim->keepalive_interval;
        send_signed(slave, bytes, ipsc_write_head(bytes, IPSC_LIST_REQUEST, slave->facts.id));
    } else if (payload[IPSC_TYPE] == IPSC_LIST) {
        on_list(slave, payload, length);
    } else if (payload[IPSC_TYPE] == IPSC_KEEPALIVE_REPLY) {
        peer->unanswered = 0;
        slave->answers[PORT_NETWORKING]++;
        slave->answers[PORT_SERVICE]++;
    }
}
