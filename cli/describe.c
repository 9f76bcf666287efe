#include "cli/describe.h"

#include "api/values.h"
#include "base/text.h"
#include "wire/msc/networking.h"
#include "wire/msc/rdac.h"

bool service_packet_in(const struct recorded *datagram, struct packet *packet)
{
    const uint8_t *end = datagram->payload + datagram->length;
    struct dmrd dmrd;
    if (dmrd_in(datagram, &dmrd)) {
        /* In a service packet the number 0 means none. */
        dmrd_to_packet(&dmrd, dmrd.sequence + 1U, 0, packet);
        return true;
    }
    if (check_service(datagram->payload, end, (uint32_t)datagram->length) != VERDICT_SERVICE)
        return false;
    memcpy(packet, end - SVC_LENGTH, SVC_LENGTH);
    return true;
}

const char *packet_type_name(enum packet_type type)
{
    static const char *const types[] = {"privacy_header", "voice_header", "terminator", "csbk",
                                        "data_header",    "rate_1_2",     "rate_3_4",   "voice_a",
                                        "voice_b",        "voice_c",      "voice_d",    "voice_e",
                                        "voice_f",        "wakeup",       "sync",       "status"};
    return types[type];
}

static json_t *describe_service(const struct packet *packet, bool hmtp)
{
    json_t *facts = json_pack("{ss ss si}", "class", "service", "type", packet_type_name(packet_type(packet)),
                              "slot", packet_slot(packet) + 1);
    struct lc lc;
    bool has_lc = packet_read_lc(packet, &lc);
    if (!has_lc)
        lc = lc_make(packet_is_group(packet), packet_source(packet), packet_destination(packet), 0);
    if (packet_is_traffic(packet))
        json_object_update_new(facts, json_pack("{si si sb sI}", "source", lc_source(&lc), "destination",
                                                lc_destination(&lc), "group", lc_is_group(&lc), "sequence",
                                                (json_int_t)packet_sequence(packet)));
    json_object_set_new(facts, "colour", json_integer(packet_colour(packet)));
    if (has_lc && lc.bytes[LC_OPTIONS] & LC_EMERGENCY)
        json_object_set_new(facts, "emergency", json_true());
    if (packet_type(packet) == PACKET_VOICE_HEADER || packet_type(packet) == PACKET_TERMINATOR)
        json_object_set_new(facts, "lc_valid", json_boolean(has_lc));
    if (hmtp)
        json_object_set_new(facts, "framing", json_string("hr1065"));
    return facts;
}

static json_t *describe_networking(const uint8_t *packet)
{
    static const char *const types[256] = {
        [NET_REQUEST] = "request",           [NET_ACCEPT] = "accept",
        [NET_CHANGE] = "table_change",       [NET_CHANGE_ACK] = "change_ack",
        [NET_HEARTBEAT] = "heartbeat",       [NET_REDIRECT] = "redirect",
        [NET_REDIRECT_ACK] = "redirect_ack", [NET_TABLE] = "table",
        [NET_TABLE_ACK] = "table_ack",       [NET_REFUSAL] = "refusal"};
    static const char *const services[] = {"registration", "voice", "rdac", "unknown"};
    uint8_t type = packet[NET_TYPE];
    json_t *facts = json_pack("{ss so si}", "class", "networking", "type",
                              types[type] ? json_string(types[type]) : json_sprintf("unknown_%02x", type),
                              "counter", packet[NET_COUNTER]);
    if (type == NET_REQUEST || type == NET_ACCEPT || type == NET_REDIRECT)
        json_object_set_new(facts, "service", json_string(services[net_service(packet)]));
    if (type == NET_REDIRECT)
        json_object_set_new(facts, "port", json_integer(get_le16(packet + NET_REDIRECT_PORT)));
    if (type == NET_TABLE || type == NET_CHANGE) {
        json_t *devices = json_array();
        for (size_t i = 0; i < get_le16(packet + NET_TABLE_COUNT); i++) {
            struct address_port at = net_read_device(packet, i).endpoint;
            json_array_append_new(devices, json_string(address_port_text(at.address, at.port).text));
        }
        json_object_set_new(facts, "devices", devices);
    }
    return facts;
}

static json_t *describe_reply(enum rdac_topic topic, const struct rdac_facts *facts)
{
    if (topic == RDAC_IDENTITY)
        return json_pack("{so so so so}", "callsign", json_text(facts->callsign), "model",
                         json_text(facts->model), "firmware", json_text(facts->firmware), "serial",
                         json_text(facts->serial));
    if (topic == RDAC_CHANNEL)
        return json_pack("{so so so}", "channel", json_text(facts->channel), "tx_hz", json_id(facts->tx_hz),
                         "rx_hz", json_id(facts->rx_hz));
    if (topic == RDAC_SIGNAL)
        return json_pack("{s[oo]}", "dbm", json_rounded(facts->dbm[0], 10), json_rounded(facts->dbm[1], 10));
    if (topic == RDAC_LOGIN)
        return json_pack("{so}", "id", json_id(facts->id));
    return json_pack("{so so}", "volts", json_rounded(facts->volts, 10), "celsius",
                     json_rounded(facts->celsius, 10));
}

static json_t *describe_rdac(const uint8_t *frame, size_t length)
{
    static const char *const kinds[256] = {
        [RDAC_KIND_DATA] = "data",      [RDAC_KIND_ACK] = "ack",       [RDAC_KIND_CLOSE_ACK] = "close_ack",
        [RDAC_KIND_CLOSE] = "close",    [RDAC_KIND_REJECT] = "reject", [RDAC_KIND_ACCEPT] = "accept",
        [RDAC_KIND_CONNECT] = "connect"};
    static const char *const topics[] = {"login",  "identity",   "channel", "signal",
                                         "health", "call_state", NULL};
    struct rdac_frame parsed;
    struct rdac_facts read = {0};
    if (!rdac_parse(frame, length, &parsed))
        return json_pack("{ss ss}", "class", "rdac", "type", "bad_checksum");
    const char *kind = kinds[frame[RDAC_KIND]];
    if (parsed.reply)
        kind = "reply";
    else if (!kind)
        kind = "unknown";
    json_t *facts = json_pack("{ss ss si ss*}", "class", "rdac", "type", kind, "number", parsed.number,
                              "topic", topics[parsed.topic]);
    if (parsed.reply && rdac_read_reply(frame, length, parsed.topic, &read))
        json_object_update_new(facts, describe_reply(parsed.topic, &read));
    return facts;
}

json_t *describe(const struct recorded *datagram)
{
    const uint8_t *payload = datagram->payload;
    uint32_t length = (uint32_t)datagram->length;
    struct packet packet;
    struct dmrd dmrd;
    if (datagram->cut)
        return NULL;
    if (service_packet_in(datagram, &packet)) {
        bool is_dmrd = dmrd_in(datagram, &dmrd);
        json_t *facts = describe_service(&packet, !is_dmrd && length != SVC_LENGTH);
        if (is_dmrd)
            describe_dmrd(datagram, &dmrd, facts);
        return facts;
    }
    if (length == KEEPALIVE_LENGTH && (payload[0] == KEEPALIVE_REQUEST || payload[0] == KEEPALIVE_ANSWER))
        return json_pack("{ss ss}", "class", "keepalive", "type", payload[0] ? "answer" : "request");
    enum verdict verdict = check_networking(payload, payload + length, length);
    if (verdict == VERDICT_KEYED_LOGIN)
        return json_pack("{ss ss}", "class", "networking", "type", "keyed_login");
    if (verdict == VERDICT_NETWORKING)
        return describe_networking(payload);
    if (check_rdac(payload, payload + length, length) == VERDICT_RDAC)
        return describe_rdac(payload, length);
    json_t *facts = describe_homebrew(datagram);
    return facts ? facts : describe_ipsc(datagram);
}
