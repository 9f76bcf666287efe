#include "control/admin/http/connections.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <netinet/in.h>
#include <sys/socket.h>

/* A client has this long for a whole request, however slowly it sends. */
#define REQUEST_TIME (10 * SECOND)

enum { CONNECTIONS_MAX = 64 };

struct connection {
    struct bufferevent *stream;
    uint64_t opened;
    bool asked, guarded;
    struct identity identity; /* It is set if the connection is guarded. */
};

struct connections {
    struct access *access;
    GArray *all; /* The oldest comes first. */
};

static bool is_open(const struct connection *connection)
{
    bufferevent_event_cb on_event;
    bufferevent_getcb(connection->stream, NULL, NULL, &on_event, NULL);
    return on_event != NULL;
}

static void let_go(GArray *all, guint place)
{
    const struct connection *connection = &g_array_index(all, struct connection, place);
    if (is_open(connection))
        shutdown(bufferevent_getfd(connection->stream), SHUT_RDWR);
    bufferevent_decref(connection->stream);
    g_array_remove_index(all, place);
}

static bool may_stay(struct access *access, const struct connection *connection, uint64_t now)
{
    if (!is_open(connection))
        return false;
    if (!connection->asked)
        return elapsed(now, connection->opened) <= REQUEST_TIME;
    return !connection->guarded || access_still_holds(access, &connection->identity);
}

void connections_sweep(struct connections *connections, uint64_t now)
{
    for (guint i = connections->all->len; i-- > 0;) {
        if (!may_stay(connections->access, &g_array_index(connections->all, struct connection, i), now))
            let_go(connections->all, i);
    }
}

/* Returns 0 for a client that has gone. */
static uint32_t address_of(const struct connection *connection)
{
    struct sockaddr_in peer = {0};
    socklen_t length = sizeof(peer);
    if (getpeername(bufferevent_getfd(connection->stream), (struct sockaddr *)&peer, &length) != 0)
        return 0;
    return ntohl(peer.sin_addr.s_addr);
}

/* Chooses among the connections of the address with the most: the oldest that is idle, or else the oldest. */
static guint place_to_free(const GArray *all)
{
    const struct connection *connections = &g_array_index(all, struct connection, 0);
    uint32_t addresses[CONNECTIONS_MAX];
    for (guint i = 0; i < CONNECTIONS_MAX; i++)
        addresses[i] = address_of(&connections[i]);

    guint chosen = 0;
    unsigned most = 0;
    for (guint i = 0; i < CONNECTIONS_MAX; i++) {
        unsigned held = 0;
        for (guint other = 0; other < CONNECTIONS_MAX; other++) {
            if (addresses[other] == addresses[i])
                held++;
        }
        if (held > most || (held == most && connections[chosen].asked && !connections[i].asked)) {
            most = held;
            chosen = i;
        }
    }
    return chosen;
}

static struct bufferevent *on_connection(struct event_base *base, void *context)
{
    struct connections *connections = context;
    struct connection fresh = {bufferevent_socket_new(base, -1, 0), clock_now()};
    connections_sweep(connections, fresh.opened);
    if (connections->all->len == CONNECTIONS_MAX)
        let_go(connections->all, place_to_free(connections->all));
    bufferevent_incref(fresh.stream);
    bufferevent_setwatermark(fresh.stream, EV_READ, 0, 2 * HEADER_BYTES_MAX);
    g_array_append_val(connections->all, fresh);
    return fresh.stream;
}

/* Returns NULL if the connection has been let go. */
static struct connection *connection_of(const struct connections *connections, struct evhttp_request *request)
{
    const struct bufferevent *stream =
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request));
    for (guint i = 0; i < connections->all->len; i++) {
        struct connection *connection = &g_array_index(connections->all, struct connection, i);
        if (connection->stream == stream)
            return connection;
    }
    return NULL;
}

void connections_note_request(struct connections *connections, struct evhttp_request *request)
{
    struct connection *connection = connection_of(connections, request);
    if (connection)
        connection->asked = true;
}

void connections_guard(struct connections *connections, struct evhttp_request *request,
                       const struct identity *identity)
{
    struct connection *connection = connection_of(connections, request);
    if (connection) {
        connection->guarded = true;
        connection->identity = *identity;
    }
}

struct connections *connections_new(struct evhttp *server, struct access *access)
{
    struct connections *connections = g_new(struct connections, 1);
    *connections = (struct connections){access, g_array_new(false, false, sizeof(struct connection))};
    evhttp_set_bevcb(server, on_connection, connections);
    return connections;
}

void connections_free(struct connections *connections)
{
    while (connections->all->len)
        let_go(connections->all, 0);
    g_array_unref(connections->all);
    g_free(connections);
}
