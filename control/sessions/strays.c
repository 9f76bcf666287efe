/*
 * Keep-alives from an unknown port of an address that has sessions. Either NAT has given a session's socket a
 * new port, or they come from a neighbour that the hub does not know, and nothing in the packet says which.
 *
 * So the stray waits a moment, and is given to a session only if that session has fallen silent on the port
 * and more points to it: its heartbeat counter runs on, or its other keep-alives came with the stray. A wrong
 * choice is undone when the old port speaks. A heartbeat that fits nobody is told to register.
 */
#include "base/fair_table.h"
#include "control/sessions/sessions.h"

#define SAME_BEAT (150 * MS) /* a repeater sends its three keep-alives together */
#define STRAY_LIFE (2 * KEEPALIVE_INTERVAL + SECOND)
#define UNDO_TIME (3 * KEEPALIVE_INTERVAL)
#define TICK (50 * MS)

enum { STRAYS_MAX = 4096, STRAYS_PER_ADDRESS = 1024 };

struct stray {
    struct datagram datagram;
    uint64_t first, last;
    uint8_t first_counter, last_counter; /* of heartbeats */
    bool dropped;                        /* its endpoint is known to have been somebody else's */
    uint32_t owner;                      /* the one session that it fits in this round, or 0 */
};

struct strays {
    struct fair_table *waiting;
    uint64_t next_tick;
};

struct strays *strays_new(void)
{
    struct strays *strays = g_new0(struct strays, 1);
    strays->waiting = fair_table_new(STRAYS_MAX, STRAYS_PER_ADDRESS, g_free);
    return strays;
}

void strays_free(struct strays *strays)
{
    fair_table_free(strays->waiting);
    g_free(strays);
}

static gpointer stray_key(const struct hub *hub, const struct datagram *datagram)
{
    return hub_key(hub, peer_key(datagram->peer, datagram->port));
}

static void keep_waiting(struct hub *hub, const struct datagram *datagram, uint8_t counter, bool dropped)
{
    struct stray *stray = fair_table_find(hub->strays->waiting, stray_key(hub, datagram));
    if (!stray) {
        stray = g_new(struct stray, 1);
        *stray = (struct stray){.first = hub->now, .first_counter = counter, .dropped = dropped};
        fair_table_add(hub->strays->waiting, stray_key(hub, datagram), hub_key(hub, datagram->peer.address),
                       stray);
    }
    stray->datagram = *datagram;
    stray->last = hub->now;
    stray->last_counter = counter;
}

static void adopt(struct hub *hub, uint32_t index, const struct datagram *datagram, uint8_t counter,
                  uint64_t came)
{
    if (session_at(hub, index)->reach[datagram->port] == REACH_SEEN)
        HUB_COUNT(hub, REBINDS);
    hub->peers[index].moved = hub->now;
    keepalive_receive(hub, index, datagram, counter, came);
}

/*
 * The session that is waiting for a first keep-alive at this port: the one whose turn it is, or the longest
 * waiting. An endpoint that was dropped can go only to the same repeater, when it has registered again.
 */
static uint32_t expecting_session(const struct hub *hub, const struct datagram *datagram,
                                  const struct dropped_endpoint *dropped)
{
    enum msc_port port = datagram->port;
    uint32_t holder = startup_turn_holder(hub, datagram->peer.address);
    uint32_t best = 0;
    FOR_EACH_SESSION_AT(hub, datagram->peer.address, index) {
        uint64_t asked = session_at(hub, index)->heard[port];
        if (!(hub->peers[index].expecting >> port & 1) || elapsed(hub->now, asked) > 2 * KEEPALIVE_INTERVAL ||
            dropped_by_another(dropped, session_at(hub, index)))
            continue;
        if (index == holder && elapsed(hub->now, asked) < KEEPALIVE_INTERVAL)
            return index;
        if (!best || asked < session_at(hub, best)->heard[port])
            best = index;
    }
    return best;
}

/* Only soon after a move, since NAT may later give the old port to a neighbour. */
static bool goes_back(struct hub *hub, const struct datagram *datagram, uint8_t counter)
{
    enum msc_port port = datagram->port;
    FOR_EACH_SESSION_AT(hub, datagram->peer.address, index) {
        struct session *session = session_at(hub, index);
        if (!session->former[port] || session->former[port] != datagram->peer.port ||
            elapsed(hub->now, hub->peers[index].moved) > UNDO_TIME)
            continue;
        dropped_add(hub, session_endpoint(session, port), port, 0);
        adopt(hub, index, datagram, counter, hub->now);
        session->former[port] = 0;
        return true;
    }
    return false;
}

static void turn_away(struct hub *hub, const struct datagram *datagram)
{
    HUB_COUNT(hub, UNKNOWN);
    if (datagram->port == PORT_NETWORKING)
        tell_to_register(hub, datagram);
}

void stray_receive(struct hub *hub, const struct datagram *datagram, uint8_t counter)
{
    bool heartbeat = datagram->port == PORT_NETWORKING;
    const struct dropped_endpoint *dropped = dropped_heard(hub, datagram->peer, datagram->port);
    uint32_t expecting = expecting_session(hub, datagram, dropped);
    if (heartbeat)
        admission_unknown_heartbeat(hub, datagram->peer);
    if (expecting) {
        adopt(hub, expecting, datagram, counter, hub->now);
        return;
    }
    if (goes_back(hub, datagram, counter))
        return;
    if (session_first_at(hub, datagram->peer.address) && !(heartbeat && dropped)) {
        keep_waiting(hub, datagram, counter, dropped != NULL);
        return;
    }
    if (heartbeat && !dropped && ranges_find(&hub->config->addresses, datagram->peer.address))
        dropped_add(hub, datagram->peer, PORT_NETWORKING, datagram->peer.port);
    turn_away(hub, datagram);
}

static uint64_t beat_of(const struct peer *peer)
{
    return peer->beat ? peer->beat : KEEPALIVE_INTERVAL;
}

/* Whether the session has said nothing at the stray's port since the stray appeared. */
static bool is_silent(const struct session *session, const struct stray *stray)
{
    enum msc_port port = stray->datagram.port;
    bool has_socket = port != PORT_RDAC || session->ports[port];
    return has_socket && session->heard[port] <= stray->first;
}

/* Whether the session sent its other keep-alives together with the stray, and none at the stray's port. */
static bool came_together(const struct session *session, const struct stray *stray)
{
    if (session->heard[stray->datagram.port] + SAME_BEAT >= stray->last)
        return false;
    for (enum msc_port port = 0; port < PORT_COUNT; port++) {
        uint64_t apart =
            elapsed(session->heard[port], stray->last) + elapsed(stray->last, session->heard[port]);
        if (port != stray->datagram.port && apart <= SAME_BEAT)
            return true;
    }
    return false;
}

/* It allows for the heartbeats that may have been lost meanwhile. */
static bool counter_runs_on(const struct session *session, const struct peer *peer, const struct stray *stray)
{
    uint64_t step = peer->beat ? peer->counter_step : 1;
    uint64_t beats = elapsed(stray->first, session->heard[PORT_NETWORKING]) / beat_of(peer);
    uint8_t ahead = (uint8_t)(stray->first_counter - session->counter);
    return ahead >= MIN(step, 1) && ahead <= step * (beats + 2);
}

static bool fits(const struct hub *hub, uint32_t index, const struct stray *stray, bool counter_is_enough)
{
    const struct session *session = session_at(hub, index);
    const struct peer *peer = &hub->peers[index];
    enum msc_port port = stray->datagram.port;
    if (!is_silent(session, stray))
        return false;
    uint64_t silence = elapsed(hub->now, session->heard[port]);
    bool missed_one = silence >= beat_of(peer) + SAME_BEAT;
    bool missed_two = silence >= 2 * beat_of(peer) + SAME_BEAT;
    bool took_its_place = missed_two && stray->last > stray->first + SAME_BEAT;

    if (port == PORT_NETWORKING && counter_runs_on(session, peer, stray))
        return (counter_is_enough && !peer->beat) || missed_one || came_together(session, stray);
    if (port == PORT_NETWORKING)
        return !peer->beat && (took_its_place || (missed_one && came_together(session, stray)));
    if (stray->dropped)
        return came_together(session, stray) && (missed_two || session->reach[port] != REACH_SEEN);
    return came_together(session, stray) ||
           (took_its_place && session->heard[PORT_NETWORKING] > stray->first);
}

/* Returns 0 if it fits no session, or several. */
static uint32_t only_fit(const struct hub *hub, const struct stray *stray, bool counter_is_enough)
{
    uint32_t found = 0;
    FOR_EACH_SESSION_AT(hub, stray->datagram.peer.address, index) {
        if (!fits(hub, index, stray, counter_is_enough))
            continue;
        if (found)
            return 0;
        found = index;
    }
    return found;
}

/*
 * Neighbours that were switched on together count alike. So the counter alone decides only for a session
 * whose beat has yet to be seen, at an address where no repeater is known to have been dropped.
 */
static uint32_t likely_owner(const struct hub *hub, const struct stray *stray)
{
    const struct datagram *datagram = &stray->datagram;
    if (session_find(hub, datagram->peer, datagram->port))
        return 0;
    uint32_t owner = only_fit(hub, stray, false);
    if (!owner && datagram->port == PORT_NETWORKING && !dropped_any_at(hub, datagram->peer.address))
        owner = only_fit(hub, stray, true);
    return owner;
}

/* Gives each session the stray at this port that fits it, unless several do. */
static void match(struct hub *hub, const GPtrArray *strays, enum msc_port port)
{
    g_autoptr(GHashTable) claims = g_hash_table_new(NULL, NULL); /* how many strays fit each session */
    for (guint i = 0; i < strays->len; i++) {
        struct stray *stray = g_ptr_array_index(strays, i);
        if (stray->datagram.port != port)
            continue;
        stray->owner = likely_owner(hub, stray);
        gpointer owner = GUINT_TO_POINTER(stray->owner);
        g_hash_table_insert(claims, owner,
                            GUINT_TO_POINTER(GPOINTER_TO_UINT(g_hash_table_lookup(claims, owner)) + 1));
    }
    for (guint i = 0; i < strays->len; i++) {
        const struct stray *stray = g_ptr_array_index(strays, i);
        if (stray->datagram.port == port && stray->owner && elapsed(hub->now, stray->first) >= SAME_BEAT &&
            GPOINTER_TO_UINT(g_hash_table_lookup(claims, GUINT_TO_POINTER(stray->owner))) == 1)
            adopt(hub, stray->owner, &stray->datagram, stray->last_counter, stray->last);
    }
}

static bool anybody_is_silent(const struct hub *hub, const struct stray *stray)
{
    FOR_EACH_SESSION_AT(hub, stray->datagram.peer.address, index) {
        if (is_silent(session_at(hub, index), stray))
            return true;
    }
    return false;
}

/* Their heartbeats are still answered, so they would never find out that their calls go to a dead port. */
static void restart_the_deaf(struct hub *hub, const struct stray *stray)
{
    FOR_EACH_SESSION_AT(hub, stray->datagram.peer.address, index) {
        struct peer *peer = &hub->peers[index];
        if (fits(hub, index, stray, false) && elapsed(hub->now, peer->told_to_register) > STRAY_LIFE) {
            peer->told_to_register = hub->now;
            session_send(hub, index, PORT_NETWORKING, &(uint8_t){NET_NOT_REGISTERED}, 1);
        }
    }
}

static bool is_settled(void *value, void *context)
{
    struct hub *hub = context;
    const struct stray *stray = value;
    if (session_find(hub, stray->datagram.peer, stray->datagram.port))
        return true;
    if (anybody_is_silent(hub, stray) && elapsed(hub->now, stray->first) < STRAY_LIFE)
        return false;
    if (stray->datagram.port == PORT_SERVICE)
        restart_the_deaf(hub, stray);
    if (!stray->dropped)
        dropped_add(hub, stray->datagram.peer, stray->datagram.port, 0);
    turn_away(hub, &stray->datagram);
    return true;
}

void strays_tick(struct hub *hub)
{
    struct strays *strays = hub->strays;
    if (!fair_table_size(strays->waiting))
        return;
    if (hub->now >= strays->next_tick) {
        g_autoptr(GPtrArray) waiting = fair_table_values(strays->waiting);
        strays->next_tick = hub->now + TICK;
        /* Heartbeats come first, because the other keep-alives are told apart by them. */
        for (enum msc_port port = PORT_NETWORKING; port < PORT_COUNT; port++)
            match(hub, waiting, port);
        fair_table_sweep(strays->waiting, is_settled, hub);
    }
    hub_wake_at(hub, strays->next_tick);
}
