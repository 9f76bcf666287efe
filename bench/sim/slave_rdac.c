/* A virtual repeater's side of RDAC. Masters follow a fixed script, so the order of its frames matters. */
#include "bench/sim/sim.h"

static void send_bare(struct slave *slave, enum rdac_kind kind, uint16_t number)
{
    uint8_t frame[RDAC_FRAME_MAX];
    slave_send(slave, PORT_RDAC, frame, rdac_write_bare(frame, RDAC_REPEATER, kind, number));
}

/* It takes any packet number, and only acknowledges what it does not know, such as a change of settings. */
static void on_data(struct slave *slave, const struct rdac_frame *query)
{
    uint8_t frame[RDAC_FRAME_MAX];
    send_bare(slave, RDAC_KIND_ACK, query->number);
    if (query->log_out)
        slave_send(slave, PORT_RDAC, frame,
                   rdac_write_log_out_reply(frame, ++slave->rdac_number, slave->facts.id));
    if (query->reply || query->topic >= RDAC_CALL_STATE)
        return;
    slave->topics_asked |= 1U << query->topic;
    slave->owes_call_state |= query->topic == RDAC_LOGIN;
    slave_send(slave, PORT_RDAC, frame,
               rdac_write_reply(frame, RDAC_REPEATER, query->topic, ++slave->rdac_number, &slave->facts));
}

void slave_receive_rdac(struct slave *slave, const uint8_t *frame, size_t length)
{
    struct rdac_frame parsed;
    if (!rdac_parse(frame, length, &parsed))
        return;
    if (parsed.kind == RDAC_KIND_CONNECT) {
        send_bare(slave, RDAC_KIND_ACCEPT, 0);
    } else if (parsed.kind == RDAC_KIND_CLOSE) {
        send_bare(slave, RDAC_KIND_CLOSE_ACK, parsed.number);
    } else if (parsed.kind == RDAC_KIND_DATA) {
        on_data(slave, &parsed);
    } else if (parsed.kind == RDAC_KIND_ACK && slave->owes_call_state) {
        uint8_t report[RDAC_FRAME_MAX];
        slave->owes_call_state = false;
        slave_send(slave, PORT_RDAC, report,
                   rdac_write_call_state(report, ++slave->rdac_number, slave->facts.id, false));
    }
}
