/*
 * Keep-alives from an unknown port of an address that has sessions. NAT has given a socket a new port, and
 * nothing in the packet says whose. With one session there, or one that is starting up, that is plain. Else
 * the stray waits until the evidence points to one session: which has fallen silent on that port, whose
 * heartbeat counter runs on, whose heartbeat came with it. A wrong choice is undone when the old port speaks.
 */
#include "control/notices.h"
#include "control/sessions/sessions.h"

#define SAME_BEAT (150 * MS) /* a repeater sends its three keep-alives together */
#define STRAY_LIFE (3 * KEEPALIVE_INTERVAL)
#define TICK (50 * MS)

enum { STRAYS_MAX = 1024 };

struct stray {
    struct datagram datagram;
    uint8_t counter;
    bool foreign; /* it was given a session that turned out not to have moved */
    uint64_t first, last;
};

struct strays {
    GHashTable *waiting;
    uint64_t next_tick;
};

struct strays *strays_new(void)
{
    struct strays *strays = g_new0(struct strays, 1);
    strays->waiting = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return strays;
}

void strays_free(struct strays *strays)
{
    g_hash_table_unref(strays->waiting);
    g_free(strays);
}

/* NULL if too many are waiting. */
static struct stray *remember(struct hub *hub, const struct datagram *datagram)
{
    gpointer key = hub_key(hub, endpoint_key(datagram->peer, datagram->port));
    struct stray *stray = g_hash_table_lookup(hub->strays->waiting, key);
    if (!stray && g_hash_table_size(hub->strays->waiting) < STRAYS_MAX) {
        stray = g_new(struct stray, 1);
        *stray = (struct stray){.first = hub->now};
        g_hash_table_insert(hub->strays->waiting, key, stray);
    }
    if (stray) {
        stray->datagram = *datagram;
        stray->last = hub->now;
    }
    return stray;
}

static void adopt(struct hub *hub, uint32_t index, const struct datagram *datagram, uint8_t counter)
{
    if (session_at(hub, index)->reach[datagram->port] == REACH_SEEN)
        HUB_COUNT(hub, REBINDS);
    keepalive_receive(hub, index, datagram, counter);
}

/* The session that is waiting for a first keep-alive at this port: the one whose turn it is, or the longest
 * waiting. */
static uint32_t expecting_session(const struct hub *hub, uint32_t address, enum msc_port port)
{
    uint32_t holder = startup_turn_holder(hub, address);
    uint32_t best = 0;
    FOR_EACH_SESSION_AT(hub, address, index) {
        uint64_t asked = session_at(hub, index)->heard[port];
        if (!(hub->peers[index].expecting >> port & 1) || elapsed(hub->now, asked) > 2 * KEEPALIVE_INTERVAL)
            continue;
        if (index == holder && elapsed(hub->now, asked) < KEEPALIVE_INTERVAL)
            return index;
        best = !best || asked < session_at(hub, best)->heard[port] ? index : best;
    }
    return best;
}

static bool goes_back(struct hub *hub, const struct datagram *datagram, uint8_t counter)
{
    FOR_EACH_SESSION_AT(hub, datagram->peer.address, index) {
        struct session *session = session_at(hub, index);
        if (session->former[datagram->port] != datagram->peer.port)
            continue;
        struct datagram usurper = *datagram;
        usurper.peer.port = session->ports[datagram->port];
        struct stray *stray = remember(hub, &usurper);
        if (stray)
            stray->foreign = true;
        adopt(hub, index, datagram, counter);
        session->former[datagram->port] = 0;
        return true;
    }
    return false;
}

void stray_receive(struct hub *hub, const struct datagram *datagram, uint8_t counter)
{
    uint32_t address = datagram->peer.address;
    uint32_t first = session_first_at(hub, address);
    uint32_t expecting = expecting_session(hub, address, datagram->port);
    if (datagram->port == PORT_NETWORKING)
        admission_unknown_heartbeat(hub, datagram->peer);
    if (!first) {
        HUB_COUNT(hub, UNKNOWN); /* with no answer, it will register again */
    } else if (expecting) {
        adopt(hub, expecting, datagram, counter);
    } else if (!goes_back(hub, datagram, counter)) {
        struct stray *stray = remember(hub, datagram);
        if (stray)
            stray->counter = counter;
        if (!hub->peers[first].next && stray && !stray->foreign)
            adopt(hub, first, datagram, counter);
    }
}

/* Whether this session's other traffic says that the stray is its own. */
static bool fits(const struct stray *stray, const struct session *session)
{
    if (stray->datagram.port == PORT_NETWORKING)
        return (uint8_t)(stray->counter - session->counter - 1) < 3;
    uint64_t beat = session->heard[PORT_NETWORKING];
    return elapsed(beat, stray->last) + elapsed(stray->last, beat) <= SAME_BEAT;
}

static uint32_t likely_owner(const struct hub *hub, const struct stray *stray)
{
    enum msc_port port = stray->datagram.port;
    uint32_t silent = 0;
    uint32_t fitting = 0;
    unsigned silent_count = 0;
    unsigned fitting_count = 0;
    FOR_EACH_SESSION_AT(hub, stray->datagram.peer.address, index) {
        const struct session *session = session_at(hub, index);
        bool quiet = stray->foreign ? elapsed(hub->now, session->heard[port]) > 2 * KEEPALIVE_INTERVAL
                                    : session->heard[port] < stray->first;
        if (!quiet || (port == PORT_RDAC && !session->reach[port]))
            continue;
        silent = index;
        silent_count++;
        /* One that was heard here just before the stray has had its keep-alive for this beat. */
        if (fits(stray, session) &&
            (port == PORT_NETWORKING || session->heard[port] + SAME_BEAT < stray->last)) {
            fitting = index;
            fitting_count++;
        }
    }
    /* Being the last that has not spoken proves little, until the stray has spoken twice. */
    return fitting_count == 1 ? fitting : silent_count == 1 && stray->last > stray->first ? silent : 0;
}

static gboolean settle(UNUSED gpointer key, gpointer value, gpointer context)
{
    struct hub *hub = context;
    struct stray *stray = value;
    if (session_find(hub, stray->datagram.peer, stray->datagram.port) ||
        elapsed(hub->now, stray->last) > STRAY_LIFE)
        return true;
    uint32_t owner = elapsed(hub->now, stray->first) >= SAME_BEAT ? likely_owner(hub, stray) : 0;
    if (owner) {
        adopt(hub, owner, &stray->datagram, stray->counter);
        session_at(hub, owner)->heard[stray->datagram.port] =
            stray->last; /* by which its other strays are told */
    }
    return owner != 0;
}

void strays_tick(struct hub *hub)
{
    struct strays *strays = hub->strays;
    if (!g_hash_table_size(strays->waiting))
        return;
    if (hub->now >= strays->next_tick) {
        strays->next_tick = hub->now + TICK;
        g_hash_table_foreach_remove(strays->waiting, settle, hub);
    }
    hub_wake_at(hub, strays->next_tick);
}
