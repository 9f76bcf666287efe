/* Heartbeats and keep-alives from peers that are known. */
#include "control/protocols/msc/internal.h"

#define SHORTEST_BEAT (300 * MS) /* a heartbeat that comes sooner is a repeat */

/*
 * By the counter where that makes sense: a slave counts up by one for each heartbeat, but in a mesh it also
 * counts those to its peers. Else by the time that has passed.
 */
static unsigned heartbeats_missed(const struct msc *msc, const struct session *session, uint8_t counter,
                                  uint64_t came)
{
    unsigned step = (uint8_t)(counter - session->counter);
    unsigned beats = (unsigned)((elapsed(came, session->heard[PORT_NETWORKING]) + KEEPALIVE_INTERVAL / 2) /
                                KEEPALIVE_INTERVAL);
    if (!session->heartbeats)
        return 0;
    if (hub_config(msc->hub)->topology == TOPOLOGY_STAR && step >= 1 && step <= 8)
        return step - 1;
    return beats ? beats - 1 : 0;
}

/* A keep-alive from a new port is compared with this rhythm. */
static void learn_rhythm(struct session_notes *notes, const struct session *session, uint8_t counter,
                         uint64_t came, unsigned beats)
{
    uint64_t gap = elapsed(came, session->heard[PORT_NETWORKING]);
    if (!session->heartbeats || gap < SHORTEST_BEAT)
        return;
    notes->beat = gap / beats;
    notes->counter_step = (uint8_t)(((uint8_t)(counter - session->counter) + beats - 1) / beats);
}

void keepalive_receive(struct msc *msc, uint32_t index, const struct datagram *datagram, uint8_t counter,
                       uint64_t came)
{
    struct session *session = session_at(msc, index);
    struct session_notes *notes = notes_at(msc, index);
    enum hub_port port = datagram->port;

    /* The way back is the way that the last keep-alive came, so a new gateway is followed. */
    if (endpoint_registration(msc->hub, index)->link.word != datagram->link.word)
        session_publish_with_link(msc, index, datagram->link);
    session_move(msc, index, port, datagram->peer.port, REACH_SEEN);

    if (port == PORT_NETWORKING) {
        uint8_t answer[NET_HEADER_LENGTH];
        unsigned missed = heartbeats_missed(msc, session, counter, came);
        learn_rhythm(notes, session, counter, came, missed + 1);
        session->heartbeats_missed += missed;
        session->heartbeats++;
        session->counter = counter;
        hub_count(msc->hub, CONTROL_HEARTBEATS);
        session_send(msc, index, port, answer, net_write_heartbeat_answer(answer));
    } else {
        session_send(msc, index, port, &(uint8_t){KEEPALIVE_ANSWER}, KEEPALIVE_LENGTH);
    }
    if (port == PORT_RDAC)
        rdac_keepalive(msc, index);
    session_heard(msc, index, port, came);
    if (notes->expecting >> port & 1) {
        notes->expecting &= ~(1U << port);
        startup_progress(msc, index);
    }
}
