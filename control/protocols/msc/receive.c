/* Sorting the control traffic that comes up from the workers. */
#include "base/text.h"
#include "control/core/problems.h"
#include "control/protocols/msc/internal.h"

static void on_networking(struct msc *msc, uint32_t index, const struct datagram *datagram,
                          const uint8_t *packet)
{
    uint8_t counter = packet[NET_COUNTER];
    switch (packet[NET_TYPE]) {
    case NET_REQUEST:
        startup_request(msc, datagram, packet);
        break;
    case NET_HEARTBEAT:
        if (index)
            keepalive_receive(msc, index, datagram, counter, hub_now(msc->hub));
        else
            rebinding_receive(msc, datagram, counter);
        break;
    case NET_REDIRECT_ACK:
        if (index)
            startup_redirect_ack(msc, index, counter);
        break;
    case NET_CHANGE_ACK:
    case NET_TABLE_ACK:
        notes_at(msc, index)->mesh_resends = 0;
        break;
    case NET_ACCEPT:
    case NET_REDIRECT:
    case NET_TABLE:
    case NET_CHANGE:
    case NET_REFUSAL:
        hub_count(msc->hub, CONTROL_UNKNOWN);
        problem_report(msc->hub, datagram->peer, "master",
                       "it sent type %02X, as a master does; set its repeater type to Slave",
                       packet[NET_TYPE]);
        break;
    default:
        hub_count(msc->hub, CONTROL_UNKNOWN);
        problem_report(msc->hub, datagram->peer, "unknown_type",
                       "ignored a networking packet of unknown type %02X", packet[NET_TYPE]);
    }
}

static void on_hmtp(struct msc *msc, uint32_t index, enum hub_port port)
{
    struct session *session = session_at(msc, index);
    uint16_t framing = FORM_HMTP | (port == PORT_NETWORKING ? FORM_VIA_NETWORKING : 0);
    if (session->framing == framing)
        return;
    session->framing = framing;
    session_publish(msc, index);
}

void msc_receive(void *state, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                 size_t length)
{
    struct msc *msc = state;

    /* A worker's verdict on the payload is not trusted. */
    enum verdict verdict = check_payload(datagram->port, payload, payload + length, (uint32_t)length);
    if (datagram->verdict == VERDICT_SERVICE && index) {
        on_hmtp(msc, index, datagram->port);
    } else if (verdict == VERDICT_NETWORKING) {
        on_networking(msc, index, datagram, payload);
    } else if (verdict == VERDICT_KEEPALIVE && payload[0] == KEEPALIVE_REQUEST) {
        if (index)
            keepalive_receive(msc, index, datagram, 0, hub_now(msc->hub));
        else
            rebinding_receive(msc, datagram, 0);
    } else if (verdict == VERDICT_RDAC && index) {
        rdac_receive(msc, index, payload, length);
    } else if (verdict == VERDICT_KEYED_LOGIN) {
        hub_count(msc->hub, CONTROL_REFUSED);
        problem_report(msc->hub, datagram->peer, "keyed",
                       "refused: it logs in with an authentication key, whose scheme is not public; "
                       "leave the key blank in the repeater's settings");
    } else {
        hub_count(msc->hub, CONTROL_UNKNOWN);
    }
}
