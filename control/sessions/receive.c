/* Sorting the control traffic that comes up from the workers. */
#include "base/text.h"
#include "control/notices.h"
#include "control/paths/paths.h"
#include "control/sessions/sessions.h"

static void on_networking(struct hub *hub, uint32_t index, const struct datagram *datagram,
                          const uint8_t *packet)
{
    uint8_t counter = packet[NET_COUNTER];
    switch (packet[NET_TYPE]) {
    case NET_REQUEST:
        startup_request(hub, datagram, packet);
        break;
    case NET_HEARTBEAT:
        if (index)
            keepalive_receive(hub, index, datagram, counter, hub->now);
        else
            stray_receive(hub, datagram, counter);
        break;
    case NET_REDIRECT_ACK:
        if (index)
            startup_redirect_ack(hub, index, counter);
        break;
    case NET_CHANGE_ACK:
    case NET_TABLE_ACK:
        hub->peers[index].mesh_resends = 0;
        break;
    case NET_ACCEPT:
    case NET_REDIRECT:
    case NET_TABLE:
    case NET_CHANGE:
    case NET_REFUSAL:
        HUB_COUNT(hub, UNKNOWN);
        complain(hub, datagram->peer, "master",
                 "it sent type %02X, as a master does; set its repeater type to Slave", packet[NET_TYPE]);
        break;
    default:
        HUB_COUNT(hub, UNKNOWN);
        complain(hub, datagram->peer, "unknown_type", "ignored a networking packet of unknown type %02X",
                 packet[NET_TYPE]);
    }
}

static void on_hmtp(struct hub *hub, uint32_t index, enum msc_port port)
{
    struct session *session = session_at(hub, index);
    uint16_t framing = LINK_HMTP | (port == PORT_NETWORKING ? LINK_VIA_NETWORKING : 0);
    if (session->framing == framing)
        return;
    session->framing = framing;
    session_refresh(hub, index);
    hub->changes++;
}

static union link way_back(struct hub *hub, uint32_t index, const struct datagram *datagram)
{
    union link link = datagram->link;
    link.flags &= LINK_TAGGED | VLAN_ID_MASK;
    if (!link_is_by_kernel(link))
        return hub->paths ? paths_choose(hub, index, datagram->peer.address, link) : link;
    /* Between two dataplanes all packets come by the kernel, and a repeater keeps the way that it had. */
    if (index && link_detour(link) == DETOUR_TAKEOVER && link_is_known(session_at(hub, index)->link))
        return session_at(hub, index)->link;
    return link;
}

void sessions_receive(struct hub *hub, const struct datagram *datagram, const uint8_t *payload, size_t length)
{
    /* The endpoint may have changed hands while the message waited, and a worker's verdict is not trusted. */
    uint32_t index = session_find(hub, datagram->peer, datagram->port);
    struct datagram plain = *datagram;
    plain.link = way_back(hub, index, datagram);
    enum verdict verdict = check_payload(datagram->port, payload, payload + length, (uint32_t)length);
    if (!link_is_known(plain.link)) {
        HUB_COUNT(hub, UNKNOWN); /* it cannot be answered */
        return;
    }

    if (datagram->verdict == VERDICT_SERVICE && index) {
        on_hmtp(hub, index, datagram->port);
    } else if (verdict == VERDICT_NETWORKING) {
        on_networking(hub, index, &plain, payload);
    } else if (verdict == VERDICT_KEEPALIVE && payload[0] == KEEPALIVE_REQUEST) {
        if (index)
            keepalive_receive(hub, index, &plain, 0, hub->now);
        else
            stray_receive(hub, &plain, 0);
    } else if (verdict == VERDICT_RDAC && index) {
        rdac_receive(hub, index, payload, length);
    } else if (verdict == VERDICT_KEYED_LOGIN) {
        HUB_COUNT(hub, REFUSED);
        complain(hub, datagram->peer, "keyed",
                 "refused: it logs in with an authentication key, whose scheme is not public; "
                 "leave the key blank in the repeater's settings");
    } else {
        HUB_COUNT(hub, UNKNOWN);
    }
}
