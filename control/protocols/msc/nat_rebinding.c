/*
 * Keep-alives from an unknown port of an address that has sessions. Either NAT has given a session's socket a
 * new port, or they come from a neighbour that the hub does not know, and nothing in the packet says which.
 *
 * So such a keep-alive becomes a candidate. It waits a moment, and is given to a session only if that session
 * has fallen silent on the port and more points to it: its heartbeat counter runs on, or its other
 * keep-alives came with the candidate. A wrong choice is undone when the old port speaks. A heartbeat that
 * fits nobody is told to register.
 */
#include "base/fair_table.h"
#include "control/protocols/msc/internal.h"

#define SAME_BEAT (150 * MS) /* a repeater sends its three keep-alives together */
#define CANDIDATE_LIFE (2 * KEEPALIVE_INTERVAL + SECOND)
#define UNDO_TIME (3 * KEEPALIVE_INTERVAL)
#define TICK (50 * MS)

enum { CANDIDATES_MAX = 4096, CANDIDATES_PER_ADDRESS = 1024 };

struct candidate {
    struct datagram datagram;
    uint64_t first, last;
    uint8_t first_counter, last_counter; /* of heartbeats */
    bool unowned;                        /* its peer is known to have been somebody else's */
    uint32_t owner;                      /* the one session that it fits in this round, or 0 */
};

struct rebindings {
    struct fair_table *waiting;
    uint64_t next_tick;
};

struct rebindings *rebindings_new(void)
{
    struct rebindings *rebindings = g_new0(struct rebindings, 1);
    rebindings->waiting = fair_table_new(CANDIDATES_MAX, CANDIDATES_PER_ADDRESS, g_free);
    return rebindings;
}

void rebindings_free(struct rebindings *rebindings)
{
    fair_table_free(rebindings->waiting);
    g_free(rebindings);
}

static gpointer candidate_key(const struct msc *msc, const struct datagram *datagram)
{
    return hub_key(msc->hub, peer_key(datagram->peer, datagram->port));
}

static void keep_waiting(struct msc *msc, const struct datagram *datagram, uint8_t counter, bool unowned)
{
    struct candidate *candidate = fair_table_find(msc->rebindings->waiting, candidate_key(msc, datagram));
    if (!candidate) {
        candidate = g_new(struct candidate, 1);
        *candidate =
            (struct candidate){.first = hub_now(msc->hub), .first_counter = counter, .unowned = unowned};
        fair_table_add(msc->rebindings->waiting, candidate_key(msc, datagram),
                       hub_key(msc->hub, datagram->peer.address), candidate);
    }
    candidate->datagram = *datagram;
    candidate->last = hub_now(msc->hub);
    candidate->last_counter = counter;
}

static void adopt(struct msc *msc, uint32_t index, const struct datagram *datagram, uint8_t counter,
                  uint64_t came)
{
    if (session_at(msc, index)->reach[datagram->port] == REACH_SEEN)
        hub_count(msc->hub, CONTROL_REBINDS);
    notes_at(msc, index)->moved = hub_now(msc->hub);
    keepalive_receive(msc, index, datagram, counter, came);
}

/*
 * The session that is waiting for a first keep-alive at this port: the one whose turn it is, or the longest
 * waiting. A peer that has lost its session can go only to the same repeater, when it has registered again.
 */
static uint32_t expecting_session(const struct msc *msc, const struct datagram *datagram,
                                  const struct unowned_peer *unowned)
{
    enum hub_port port = datagram->port;
    uint32_t holder = startup_turn_holder(msc, datagram->peer.address);
    uint32_t best = 0;
    FOR_EACH_SESSION_AT(msc, datagram->peer.address, index) {
        uint64_t asked = session_at(msc, index)->heard[port];
        if (!(notes_at(msc, index)->expecting >> port & 1) ||
            elapsed(hub_now(msc->hub), asked) > 2 * KEEPALIVE_INTERVAL ||
            unowned_was_anothers(unowned, session_at(msc, index)))
            continue;
        if (index == holder && elapsed(hub_now(msc->hub), asked) < KEEPALIVE_INTERVAL)
            return index;
        if (!best || asked < session_at(msc, best)->heard[port])
            best = index;
    }
    return best;
}

/* Only soon after a move, since NAT may later give the old port to a neighbour. */
static bool goes_back(struct msc *msc, const struct datagram *datagram, uint8_t counter)
{
    enum hub_port port = datagram->port;
    FOR_EACH_SESSION_AT(msc, datagram->peer.address, index) {
        struct session *session = session_at(msc, index);
        if (!session->former[port] || session->former[port] != datagram->peer.port ||
            elapsed(hub_now(msc->hub), notes_at(msc, index)->moved) > UNDO_TIME)
            continue;
        unowned_add(msc, session_peer(session, port), port, 0);
        adopt(msc, index, datagram, counter, hub_now(msc->hub));
        session->former[port] = 0;
        return true;
    }
    return false;
}

static void turn_away(struct msc *msc, const struct datagram *datagram)
{
    hub_count(msc->hub, CONTROL_UNKNOWN);
    if (datagram->port == PORT_NETWORKING)
        tell_to_register(msc, datagram);
}

void rebinding_receive(struct msc *msc, const struct datagram *datagram, uint8_t counter)
{
    bool heartbeat = datagram->port == PORT_NETWORKING;
    const struct unowned_peer *unowned = unowned_heard(msc, datagram->peer, datagram->port);
    uint32_t expecting = expecting_session(msc, datagram, unowned);
    if (heartbeat)
        repeater_unknown_keepalive(msc->hub, PROTOCOL_MSC, datagram->peer);
    if (expecting) {
        adopt(msc, expecting, datagram, counter, hub_now(msc->hub));
        return;
    }
    if (goes_back(msc, datagram, counter))
        return;
    if (repeater_first_at(msc->hub, PROTOCOL_MSC, datagram->peer.address) && !(heartbeat && unowned)) {
        keep_waiting(msc, datagram, counter, unowned != NULL);
        return;
    }
    if (heartbeat && !unowned && ranges_find(&hub_config(msc->hub)->addresses, datagram->peer.address))
        unowned_add(msc, datagram->peer, PORT_NETWORKING, datagram->peer.port);
    turn_away(msc, datagram);
}

static uint64_t beat_of(const struct session_notes *notes)
{
    return notes->beat ? notes->beat : KEEPALIVE_INTERVAL;
}

/* Whether the session has said nothing at the candidate's port since the candidate appeared. */
static bool is_silent(const struct session *session, const struct candidate *candidate)
{
    enum hub_port port = candidate->datagram.port;
    bool has_socket = port != PORT_RDAC || session->ports[port];
    return has_socket && session->heard[port] <= candidate->first;
}

/*
 * Whether the session sent its other keep-alives together with the candidate, and none at the candidate's
 * port.
 */
static bool came_together(const struct session *session, const struct candidate *candidate)
{
    if (session->heard[candidate->datagram.port] + SAME_BEAT >= candidate->last)
        return false;
    for (enum hub_port port = 0; port < MSC_PORTS; port++) {
        uint64_t apart =
            elapsed(session->heard[port], candidate->last) + elapsed(candidate->last, session->heard[port]);
        if (port != candidate->datagram.port && apart <= SAME_BEAT)
            return true;
    }
    return false;
}

/* It allows for the heartbeats that may have been lost meanwhile. */
static bool counter_runs_on(const struct session *session, const struct session_notes *notes,
                            const struct candidate *candidate)
{
    uint64_t step = notes->beat ? notes->counter_step : 1;
    uint64_t beats = elapsed(candidate->first, session->heard[PORT_NETWORKING]) / beat_of(notes);
    uint8_t ahead = (uint8_t)(candidate->first_counter - session->counter);
    return ahead >= MIN(step, 1) && ahead <= step * (beats + 2);
}

static bool fits(const struct msc *msc, uint32_t index, const struct candidate *candidate,
                 bool counter_is_enough)
{
    const struct session *session = session_at(msc, index);
    const struct session_notes *notes = notes_at(msc, index);
    enum hub_port port = candidate->datagram.port;
    if (!is_silent(session, candidate))
        return false;
    uint64_t silence = elapsed(hub_now(msc->hub), session->heard[port]);
    bool missed_one = silence >= beat_of(notes) + SAME_BEAT;
    bool missed_two = silence >= 2 * beat_of(notes) + SAME_BEAT;
    bool took_its_place = missed_two && candidate->last > candidate->first + SAME_BEAT;

    if (port == PORT_NETWORKING && counter_runs_on(session, notes, candidate))
        return (counter_is_enough && !notes->beat) || missed_one || came_together(session, candidate);
    if (port == PORT_NETWORKING)
        return !notes->beat && (took_its_place || (missed_one && came_together(session, candidate)));
    if (candidate->unowned)
        return came_together(session, candidate) && (missed_two || session->reach[port] != REACH_SEEN);
    return came_together(session, candidate) ||
           (took_its_place && session->heard[PORT_NETWORKING] > candidate->first);
}

/* Returns 0 if it fits no session, or several. */
static uint32_t only_fit(const struct msc *msc, const struct candidate *candidate, bool counter_is_enough)
{
    uint32_t found = 0;
    FOR_EACH_SESSION_AT(msc, candidate->datagram.peer.address, index) {
        if (!fits(msc, index, candidate, counter_is_enough))
            continue;
        if (found)
            return 0;
        found = index;
    }
    return found;
}

/*
 * Neighbours that were switched on together count alike. So the counter alone decides only for a session
 * whose beat has yet to be seen, at an address where no repeater is known to have lost its session.
 */
static uint32_t likely_owner(const struct msc *msc, const struct candidate *candidate)
{
    const struct datagram *datagram = &candidate->datagram;
    if (session_find(msc, datagram->peer, datagram->port))
        return 0;
    uint32_t owner = only_fit(msc, candidate, false);
    if (!owner && datagram->port == PORT_NETWORKING && !unowned_any_at(msc, datagram->peer.address))
        owner = only_fit(msc, candidate, true);
    return owner;
}

/* Gives each session the candidate at this port that fits it, unless several do. */
static void match(struct msc *msc, const GPtrArray *candidates, enum hub_port port)
{
    g_autoptr(GHashTable) claims = g_hash_table_new(NULL, NULL); /* how many candidates fit each session */
    for (guint i = 0; i < candidates->len; i++) {
        struct candidate *candidate = g_ptr_array_index(candidates, i);
        if (candidate->datagram.port != port)
            continue;
        candidate->owner = likely_owner(msc, candidate);
        gpointer owner = GUINT_TO_POINTER(candidate->owner);
        g_hash_table_insert(claims, owner,
                            GUINT_TO_POINTER(GPOINTER_TO_UINT(g_hash_table_lookup(claims, owner)) + 1));
    }
    for (guint i = 0; i < candidates->len; i++) {
        const struct candidate *candidate = g_ptr_array_index(candidates, i);
        if (candidate->datagram.port == port && candidate->owner &&
            elapsed(hub_now(msc->hub), candidate->first) >= SAME_BEAT &&
            GPOINTER_TO_UINT(g_hash_table_lookup(claims, GUINT_TO_POINTER(candidate->owner))) == 1)
            adopt(msc, candidate->owner, &candidate->datagram, candidate->last_counter, candidate->last);
    }
}

static bool anybody_is_silent(const struct msc *msc, const struct candidate *candidate)
{
    FOR_EACH_SESSION_AT(msc, candidate->datagram.peer.address, index) {
        if (is_silent(session_at(msc, index), candidate))
            return true;
    }
    return false;
}

/* Their heartbeats are still answered, so they would never find out that their calls go to a dead port. */
static void restart_the_deaf(struct msc *msc, const struct candidate *candidate)
{
    FOR_EACH_SESSION_AT(msc, candidate->datagram.peer.address, index) {
        struct session_notes *notes = notes_at(msc, index);
        if (fits(msc, index, candidate, false) &&
            elapsed(hub_now(msc->hub), notes->told_to_register) > CANDIDATE_LIFE) {
            notes->told_to_register = hub_now(msc->hub);
            session_send(msc, index, PORT_NETWORKING, &(uint8_t){NET_NOT_REGISTERED}, 1);
        }
    }
}

static bool is_settled(void *value, void *context)
{
    struct msc *msc = context;
    const struct candidate *candidate = value;
    if (session_find(msc, candidate->datagram.peer, candidate->datagram.port))
        return true;
    if (anybody_is_silent(msc, candidate) && elapsed(hub_now(msc->hub), candidate->first) < CANDIDATE_LIFE)
        return false;
    if (candidate->datagram.port == PORT_SERVICE)
        restart_the_deaf(msc, candidate);
    if (!candidate->unowned)
        unowned_add(msc, candidate->datagram.peer, candidate->datagram.port, 0);
    turn_away(msc, &candidate->datagram);
    return true;
}

uint64_t rebindings_tick(struct msc *msc)
{
    struct rebindings *rebindings = msc->rebindings;
    if (!fair_table_size(rebindings->waiting))
        return UINT64_MAX;
    if (hub_now(msc->hub) >= rebindings->next_tick) {
        g_autoptr(GPtrArray) waiting = fair_table_values(rebindings->waiting);
        rebindings->next_tick = hub_now(msc->hub) + TICK;
        /* Heartbeats come first, because the other keep-alives are told apart by them. */
        for (enum hub_port port = PORT_NETWORKING; port < MSC_PORTS; port++)
            match(msc, waiting, port);
        fair_table_sweep(rebindings->waiting, is_settled, msc);
    }
    return rebindings->next_tick;
}
