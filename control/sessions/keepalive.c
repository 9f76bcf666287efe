/* Heartbeats and keep-alives from known endpoints, and the time-out when they stop. */
#include "control/notices.h"
#include "control/sessions/sessions.h"
#include "wire/msc/networking.h"

#define SHORTEST_BEAT (300 * MS) /* a heartbeat that comes sooner is a repeat */

/*
 * By the counter where that makes sense: a slave counts up by one for each heartbeat, but in a mesh it also
 * counts those to its peers. Else by the time that has passed.
 */
static unsigned heartbeats_missed(const struct hub *hub, const struct session *session, uint8_t counter,
                                  uint64_t came)
{
    unsigned step = (uint8_t)(counter - session->counter);
    unsigned beats = (unsigned)((elapsed(came, session->heard[PORT_NETWORKING]) + KEEPALIVE_INTERVAL / 2) /
                                KEEPALIVE_INTERVAL);
    if (!session->heartbeats)
        return 0;
    if (hub->config->topology == TOPOLOGY_STAR && step >= 1 && step <= 8)
        return step - 1;
    return beats ? beats - 1 : 0;
}

/* A stray is compared with this rhythm. */
static void learn_rhythm(struct peer *peer, const struct session *session, uint8_t counter, uint64_t came,
                         unsigned beats)
{
    uint64_t gap = elapsed(came, session->heard[PORT_NETWORKING]);
    if (!session->heartbeats || gap < SHORTEST_BEAT)
        return;
    peer->beat = gap / beats;
    peer->counter_step = (uint8_t)(((uint8_t)(counter - session->counter) + beats - 1) / beats);
}

/* The way back is the way that the last keep-alive came, so a new gateway is followed. */
static void follow_link(struct hub *hub, uint32_t index, union link link)
{
    struct session *session = session_at(hub, index);
    if (session->link.word == link.word)
        return;
    session->link = link;
    session_refresh(hub, index);
    hub->changes++;
}

void keepalive_receive(struct hub *hub, uint32_t index, const struct datagram *datagram, uint8_t counter,
                       uint64_t came)
{
    struct session *session = session_at(hub, index);
    struct peer *peer = &hub->peers[index];
    enum msc_port port = datagram->port;
    follow_link(hub, index, datagram->link);
    session_move(hub, index, port, datagram->peer.port, REACH_SEEN);

    if (port == PORT_NETWORKING) {
        uint8_t answer[NET_HEADER_LENGTH];
        unsigned missed = heartbeats_missed(hub, session, counter, came);
        learn_rhythm(peer, session, counter, came, missed + 1);
        session->heartbeats_missed += missed;
        session->heartbeats++;
        session->counter = counter;
        HUB_COUNT(hub, HEARTBEATS);
        session_send(hub, index, port, answer, net_write_heartbeat_answer(answer));
    } else {
        session_send(hub, index, port, &(uint8_t){KEEPALIVE_ANSWER}, KEEPALIVE_LENGTH);
    }
    if (port == PORT_RDAC)
        rdac_keepalive(hub, index);
    session->heard[port] = came;
    if (peer->expecting >> port & 1) {
        peer->expecting &= ~(1U << port);
        startup_progress(hub, index);
    }
}

bool keepalive_expire(struct hub *hub, uint32_t index)
{
    if (elapsed(hub->now, session_last_heard(session_at(hub, index))) < hub->config->repeater_timeout)
        return false;
    session_remove(hub, index, "its keep-alives stopped");
    return true;
}
