/*
 * Registration, and the requests for the service and RDAC ports. Those requests come from other sockets, and
 * only their address ties them to a registration. So repeaters at one address take turns: while one starts
 * up, the next one's registration is kept, and answered when its turn comes.
 */
#include <sys/random.h>

#include "control/core/problems.h"
#include "control/protocols/msc/internal.h"
#include "wire/msc/networking.h"

/* How long a turn lasts after the accept, and after each later step. A request for RDAC may never come. */
#define TURN_START SECOND
#define TURN_STEP (300 * MS)

/* A registration this soon after the redirects is the same start-up, and needs no turn. */
#define SAME_STARTUP (10 * SECOND)

#define TICK (25 * MS)

struct waiting {
    struct datagram datagram;
    uint8_t request[NET_REQUEST_LENGTH];
};

struct turn {
    uint32_t holder;
    uint32_t generation;
    uint8_t asked; /* a bit for each service that the holder has asked for in this turn */
    uint64_t ends;
    GArray *queue; /* NULL until somebody waits */
};

struct startups {
    GHashTable *turns; /* by address */
    uint64_t next_tick;
};

static void free_turn(gpointer pointer)
{
    struct turn *turn = pointer;
    if (turn->queue)
        g_array_unref(turn->queue);
    g_free(turn);
}

struct startups *startups_new(void)
{
    struct startups *startups = g_new0(struct startups, 1);
    startups->turns = g_hash_table_new_full(NULL, NULL, NULL, free_turn);
    return startups;
}

void startups_free(struct startups *startups)
{
    g_hash_table_unref(startups->turns);
    g_free(startups);
}

static struct turn *turn_at(const struct msc *msc, uint32_t address)
{
    return g_hash_table_lookup(msc->startups->turns, hub_key(msc->hub, address));
}

static uint32_t holder_of(const struct msc *msc, const struct turn *turn)
{
    return turn && turn->generation == endpoint_generation(msc->hub, turn->holder) ? turn->holder : 0;
}

uint32_t startup_turn_holder(const struct msc *msc, uint32_t address)
{
    return holder_of(msc, turn_at(msc, address));
}

static void send_accept(struct msc *msc, uint32_t index, const uint8_t *request)
{
    uint8_t accept[NET_ACCEPT_LENGTH];
    uint8_t device = session_at(msc, index)->device;
    session_send(msc, index, PORT_NETWORKING, accept, net_write_accept(accept, request, device ? device : 1));
}

static uint32_t open_session(struct msc *msc, const struct datagram *datagram)
{
    if (!repeater_may_register(msc->hub, PROTOCOL_MSC, datagram->peer))
        return 0;
    uint8_t device = mesh_free_number(msc);
    if (hub_config(msc->hub)->topology == TOPOLOGY_MESH && !device) {
        problem_report(msc->hub, datagram->peer, "mesh_full",
                       "refused: the mesh is full, with %d devices; use topology = star for more",
                       MESH_DEVICES_MAX);
        hub_count(msc->hub, CONTROL_REFUSED);
        return 0;
    }
    uint32_t index = repeater_add(msc->hub, PROTOCOL_MSC, datagram->peer);
    if (!index) {
        problem_report(msc->hub, datagram->peer, "no_endpoint", "refused: " NO_ENDPOINT_FREE);
        hub_count(msc->hub, CONTROL_REFUSED);
        return 0;
    }
    session_open(msc, index);
    session_at(msc, index)->device = device;
    return index;
}

/* Returns the session, or 0 if it is refused. */
static uint32_t accept_registration(struct msc *msc, const struct datagram *datagram, const uint8_t *request)
{
    uint32_t index = session_find(msc, datagram->peer, PORT_NETWORKING);

    /* One that was shut out has given up its old registration, and is judged like any newcomer. */
    if (repeater_is_shut_out(msc->hub, index) && !endpoint_site(msc->hub, index)) {
        endpoint_remove(msc->hub, index, "it matches no site");
        index = 0;
    }
    if (!index)
        index = open_session(msc, datagram);
    if (!index)
        return 0;
    struct session *session = session_at(msc, index);
    session->counter = request[NET_COUNTER];
    session_heard(msc, index, PORT_NETWORKING, hub_now(msc->hub));
    session_publish_with_link(msc, index, datagram->link);
    if (!repeater_review(msc->hub, index))
        return 0;
    hub_count(msc->hub, CONTROL_REGISTRATIONS);
    send_accept(msc, index, request);
    return index;
}

static bool begin_turn(struct msc *msc, struct turn *turn, const struct datagram *datagram,
                       const uint8_t *request)
{
    turn->holder = accept_registration(msc, datagram, request);
    turn->generation = endpoint_generation(msc->hub, turn->holder);
    turn->asked = 0;
    turn->ends = hub_now(msc->hub) + TURN_START;
    return turn->holder != 0;
}

/* False if nobody is left to have it. */
static bool pass_turn(struct msc *msc, struct turn *turn)
{
    while (turn->queue && turn->queue->len) {
        struct waiting next = g_array_index(turn->queue, struct waiting, 0);
        g_array_remove_index(turn->queue, 0);
        if (begin_turn(msc, turn, &next.datagram, next.request))
            return true;
    }
    return false;
}

static void wait_for_turn(struct msc *msc, struct turn *turn, const struct datagram *datagram,
                          const uint8_t *request)
{
    if (!turn->queue)
        turn->queue = g_array_new(false, false, sizeof(struct waiting));
    guint place = 0;
    while (place < turn->queue->len &&
           g_array_index(turn->queue, struct waiting, place).datagram.peer.port != datagram->peer.port)
        place++;
    if (place >= hub_config(msc->hub)->max_repeaters_per_address)
        return;
    g_array_set_size(turn->queue, MAX(turn->queue->len, place + 1));
    struct waiting *waiting = &g_array_index(turn->queue, struct waiting, place);
    waiting->datagram = *datagram;
    memcpy(waiting->request, request, NET_REQUEST_LENGTH);
}

static void on_registration(struct msc *msc, const struct datagram *datagram, const uint8_t *request)
{
    uint32_t index = session_find(msc, datagram->peer, PORT_NETWORKING);
    struct turn *turn = turn_at(msc, datagram->peer.address);
    struct turn fresh = {0};
    if (index && index == holder_of(msc, turn)) {
        accept_registration(msc, datagram,
                            request); /* and its turn gets no longer, or it could keep it for ever */
    } else if (turn) {
        const struct session *session = session_at(msc, index);
        if (index && session->reach[PORT_SERVICE] &&
            elapsed(hub_today(msc->hub), endpoint_registration(msc->hub, index)->registered) < SAME_STARTUP)
            accept_registration(msc, datagram, request);
        else
            wait_for_turn(msc, turn, datagram, request);
    } else if (begin_turn(msc, &fresh, datagram, request)) {
        g_hash_table_insert(msc->startups->turns, hub_key(msc->hub, datagram->peer.address),
                            g_memdup2(&fresh, sizeof(fresh)));
    }
}

/*
 * Whose request this is, or 0. The evidence: its counter runs on, it has used this port before, it is its
 * turn. Without the last two it may be an unknown neighbour's, so it must at least fit a start-up that is
 * under way.
 */
static uint32_t requester(struct msc *msc, struct address_port peer, enum hub_port service, uint8_t counter)
{
    const struct turn *turn = turn_at(msc, peer.address);
    const struct unowned_peer *unowned = unowned_heard(msc, peer, PORT_NETWORKING);
    uint32_t first = repeater_first_at(msc->hub, PROTOCOL_MSC, peer.address);
    bool shared = (first && repeater_next_at(msc->hub, first)) || unowned_any_at(msc, peer.address);
    uint32_t best = 0;
    unsigned best_score = 0;
    FOR_EACH_SESSION_AT(msc, peer.address, index) {
        const struct session *session = session_at(msc, index);
        bool its_turn = index == holder_of(msc, turn);
        bool its_port =
            session->asked_from[service] == peer.port || session->ports[PORT_NETWORKING] == peer.port;
        bool runs_on = (uint8_t)(session->counter + 1) == counter;
        bool lacks_it = !session->reach[service];
        bool starting =
            elapsed(hub_today(msc->hub), endpoint_registration(msc->hub, index)->registered) < SAME_STARTUP;

        bool possible;
        if (unowned_was_anothers(unowned, session))
            possible = its_port || (its_turn && runs_on);
        else if (shared)
            possible = its_port || its_turn || (lacks_it && (starting || runs_on));
        else
            possible = its_port || its_turn || lacks_it || runs_on;

        unsigned score = 1 + 4 * runs_on + 4 * its_port;
        if (its_turn)
            score += turn->asked >> service & 1 ? 1 : 2;
        if (possible && score > best_score) {
            best = index;
            best_score = score;
        }
    }
    return best;
}

static void on_service_request(struct msc *msc, const struct datagram *datagram, const uint8_t *request,
                               enum hub_port service)
{
    uint32_t index = requester(msc, datagram->peer, service, request[NET_COUNTER]);
    if (!index) {
        hub_count(msc->hub, CONTROL_UNKNOWN);
        problem_report(msc->hub, datagram->peer, "unregistered",
                       "refused a request for service %02X from a repeater that has not registered",
                       NET_SERVICE_BASE + service);
        tell_to_register(msc, datagram);
        return;
    }
    struct session *session = session_at(msc, index);
    struct turn *turn = turn_at(msc, session->address);
    session->counter = request[NET_COUNTER];
    session_heard(msc, index, service, hub_now(msc->hub));
    /* A repeat from the same port says nothing new of where its keep-alives come from. */
    if (session->asked_from[service] != datagram->peer.port || !session->reach[service]) {
        session->asked_from[service] = datagram->peer.port;
        session_move(msc, index, service, datagram->peer.port, REACH_GUESSED);
    }
    notes_at(msc, index)->expecting |= 1U << service;
    if (service == PORT_RDAC)
        rdac_restart(msc, index);
    if (index == holder_of(msc, turn) && !(turn->asked >> service & 1)) {
        turn->asked |= 1U << service;
        turn->ends = hub_now(msc->hub) + TURN_STEP;
    }

    uint8_t redirect[NET_REDIRECT_LENGTH];
    if (!(session->challenged >> service & 1) && getrandom(&session->challenge[service], 1, 0) == 1)
        session->challenged |= 1U << service;
    send_accept(msc, index, request);
    session_send(msc, index, PORT_NETWORKING, redirect,
                 net_write_redirect(redirect, request, session->challenge[service],
                                    hub_setup(msc->hub)->hub.ports[service]));
}

void startup_request(struct msc *msc, const struct datagram *datagram, const uint8_t *request)
{
    enum hub_port service = net_service(request);
    if (service == PORT_NETWORKING) {
        on_registration(msc, datagram, request);
    } else if (service != MSC_PORTS) {
        on_service_request(msc, datagram, request, service);
    } else {
        hub_count(msc->hub, CONTROL_UNKNOWN);
        problem_report(msc->hub, datagram->peer, "unknown_service",
                       "ignored a request for unknown service %02X", get_le32(request + NET_SERVICE));
    }
}

/* One wrong guess closes the challenges, so a forger cannot just try all 256 counters. */
void startup_redirect_ack(struct msc *msc, uint32_t index, uint8_t counter)
{
    struct session *session = session_at(msc, index);
    bool right = false;
    for (enum hub_port port = 0; port < MSC_PORTS; port++)
        right |= session->challenged >> port & 1 && session->challenge[port] == counter;
    if (!right) {
        session->challenged = 0;
    } else if (!session->proven) {
        session->proven = true;
        session_publish(msc, index);
        mesh_changed(msc);
    }
}

void startup_progress(struct msc *msc, uint32_t index)
{
    uint32_t address = session_at(msc, index)->address;
    struct turn *turn = turn_at(msc, address);
    if (index != holder_of(msc, turn))
        return;
    turn->ends = hub_now(msc->hub) + TURN_STEP;
    bool done = turn->asked == (1U << PORT_SERVICE | 1U << PORT_RDAC) && !notes_at(msc, index)->expecting;
    if (done && !pass_turn(msc, turn))
        g_hash_table_remove(msc->startups->turns, hub_key(msc->hub, address));
}

static gboolean expire_turn(UNUSED gpointer key, gpointer turn, gpointer msc)
{
    return hub_now(((struct msc *)msc)->hub) >= ((struct turn *)turn)->ends && !pass_turn(msc, turn);
}

uint64_t startups_tick(struct msc *msc)
{
    struct startups *startups = msc->startups;
    if (!g_hash_table_size(startups->turns))
        return UINT64_MAX;
    if (hub_now(msc->hub) >= startups->next_tick) {
        startups->next_tick = hub_now(msc->hub) + TICK;
        g_hash_table_foreach_remove(startups->turns, expire_turn, msc);
    }
    return startups->next_tick;
}
