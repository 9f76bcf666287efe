/*
 * The facts of the packets of IP Site Connect. They have no magic number, so their shape has to fit closely.
 */
#include "cli/describe.h"
#include "wire/ipsc/packet.h"

enum { RTP_VERSION = 0x80, RTP_TYPE_MASK = 0x7f, RTP_MIDDLE = 0x5d, RTP_LAST = 0x5e, LIST_ENTRIES = 7 };

bool ipsc_call_in(const struct recorded *datagram, struct ipsc_call_packet *packet)
{
    const uint8_t *bytes = datagram->payload;
    if (check_ipsc(bytes, bytes + datagram->length, (uint32_t)datagram->length) != VERDICT_IPSC_CALL)
        return false;
    unsigned rtp_type = bytes[IPSC_RTP_TYPE] & RTP_TYPE_MASK;
    if (bytes[IPSC_RTP] != RTP_VERSION || (rtp_type != RTP_MIDDLE && rtp_type != RTP_LAST))
        return false;
    ipsc_read_call(bytes, datagram->length, packet);
    return true;
}

static json_t *describe_call(const struct ipsc_call_packet *packet)
{
    static const char *const shapes[] = {
        [IPSC_UNUSABLE] = "other", [IPSC_NO_BURST] = "no_burst", [IPSC_UNNAMED] = "voice"};
    const struct lc *lc = &packet->content.lc;
    const char *type = shapes[packet->shape];
    if (packet->shape == IPSC_NAMED)
        type = packet_type_name(packet->content.type);
    json_t *facts = json_pack("{ss ss si si si sb si}", "class", "service", "type", type, "slot",
                              packet->slot + 1, "source", lc_source(lc), "destination", lc_destination(lc),
                              "group", lc_is_group(lc), "sequence", packet->sequence);
    if (packet->signal)
        json_object_set_new(facts, "rssi_dbm", json_integer(-packet->signal));
    return facts;
}

static json_t *describe_other(const uint8_t *bytes, size_t length)
{
    static const struct {
        enum ipsc_type type;
        size_t length;
        const char *class, *name;
    } kinds[] = {
        {IPSC_REGISTER, 14, "networking", "register"},
        {IPSC_REGISTER_REPLY, 16, "networking", "register_reply"},
        {IPSC_LIST_REQUEST, 5, "networking", "list_request"},
        {IPSC_LIST, LIST_ENTRIES, "networking", "list"},
        {IPSC_PEER_REGISTER, 9, "networking", "peer_register"},
        {IPSC_KEEPALIVE, 14, "keepalive", "request"},
        {IPSC_KEEPALIVE_REPLY, 14, "keepalive", "answer"},
        {IPSC_LEAVE, 5, "networking", "leave"},
        {IPSC_LEAVE_REPLY, 5, "networking", "leave_reply"},
        {IPSC_WAKEUP, 11, "service", "wakeup"},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        size_t own_length = kinds[i].length;
        if (length < own_length || bytes[IPSC_TYPE] != kinds[i].type)
            continue;
        if (kinds[i].type == IPSC_LIST)
            own_length += get_be16(bytes + IPSC_HEAD_LENGTH);
        if (length == own_length || length == own_length + IPSC_SIGNATURE_LENGTH)
            return json_pack("{ss ss sb}", "class", kinds[i].class, "type", kinds[i].name, "signed",
                             length != own_length);
    }
    return NULL;
}

json_t *describe_ipsc(const struct recorded *datagram)
{
    struct ipsc_call_packet packet;
    json_t *facts = ipsc_call_in(datagram, &packet) ? describe_call(&packet)
                                                    : describe_other(datagram->payload, datagram->length);
    if (facts)
        json_object_update_new(facts, json_pack("{ss sI}", "protocol", "ipsc", "id",
                                                (json_int_t)get_be32(datagram->payload + IPSC_SENDER)));
    return facts;
}
