/* The TCP port that dispatchers connect to. */
#include <event2/listener.h>

#include "base/datagram.h"
#include "control/core/faults.h"
#include "control/protocols/dispatcher/internal.h"

#define LISTEN_RETRY (2 * SECOND)

enum { STRANGERS_MAX = 2048 };

/* The oldest connection of the address that has the most which have yet to log in. */
static struct dispatcher *stranger_to_close(const struct dispatchers *dispatchers)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(NULL, NULL);
    struct dispatcher *chosen = dispatchers->strangers.head->data;
    unsigned most = 0;
    for (const GList *link = dispatchers->strangers.tail; link; link = link->prev) {
        struct dispatcher *dispatcher = link->data;
        gpointer key = hub_key(dispatchers->hub, dispatcher->peer.address);
        unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, key)) + 1;
        g_hash_table_insert(counts, key, GUINT_TO_POINTER(count));
        if (count >= most) {
            most = count;
            chosen = dispatcher;
        }
    }
    return chosen;
}

static void on_connection(UNUSED struct evconnlistener *listener, evutil_socket_t socket,
                          struct sockaddr *address, UNUSED int length, void *context)
{
    struct dispatchers *dispatchers = context;
    struct sockaddr_in peer;
    memcpy(&peer, address, sizeof(peer));
    hub_read_clock(dispatchers->hub);
    if (dispatchers->strangers.length == STRANGERS_MAX)
        connection_close(stranger_to_close(dispatchers));
    connection_open(dispatchers, socket,
                    (struct address_port){ntohl(peer.sin_addr.s_addr), ntohs(peer.sin_port)});
}

/* A listener that is out of descriptors would be told of the same connection again and again. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct dispatchers *dispatchers = context;
    fault_set(dispatchers->hub, "dispatchers", "cannot accept a dispatcher: %s", strerror(errno));
    evconnlistener_disable(listener);
}

static bool open_port(struct dispatchers *dispatchers, struct error *error)
{
    struct hub *hub = dispatchers->hub;
    int socket = listener_open("dispatcher_listen", hub_config(hub)->dispatcher_listen,
                               hub_setup(hub)->floating, error);
    if (socket < 0)
        return false;
    dispatchers->listener = evconnlistener_new(hub_event_base(hub), on_connection, dispatchers,
                                               LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket);
    evconnlistener_set_error_cb(dispatchers->listener, on_accept_error);
    return true;
}

void listener_tend(struct dispatchers *dispatchers)
{
    struct hub *hub = dispatchers->hub;
    struct error error;
    dispatchers->next_listen = hub_now(hub) + LISTEN_RETRY;
    dispatchers->due = 0;

    bool wanted = g_hash_table_size(hub_config(hub)->dispatchers) && hub_config(hub)->dispatcher_listen.port;
    if (!wanted) {
        g_clear_pointer(&dispatchers->listener, evconnlistener_free);
    } else if (dispatchers->listener || open_port(dispatchers, &error)) {
        evconnlistener_enable(dispatchers->listener);
    } else {
        fault_set(hub, "dispatchers", "%s", error.text);
        return;
    }
    fault_clear(hub, "dispatchers", NULL);
}
