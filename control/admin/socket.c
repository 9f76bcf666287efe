#include "control/admin/socket.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <unistd.h>

#include "api/values.h"
#include "control/admin/accounts.h"

enum { CLIENTS_MAX = 128, OUTPUT_BYTES = 1 << 16, REQUEST_SECONDS = 5, STALL_SECONDS = 600 };

struct server {
    struct api *api;
    struct evconnlistener *listener;
    GQueue clients;
};

struct client {
    struct server *server;
    struct bufferevent *stream;
    struct turn turn;
    char *request; /* It is NULL until the whole line has come. */
    struct answer *answer;
    bool answered;
    bool gone; /* The connection has ended, and the request has yet to be carried out. */
    struct ucred peer;
};

static void close_client(struct client *client)
{
    g_queue_remove(&client->server->clients, client);
    if (client->answer)
        api_discard(client->server->api, client->answer);
    turn_cancel(&client->turn);
    free(client->request);
    bufferevent_free(client->stream);
    g_free(client);
}

static void on_drained(struct bufferevent *stream, void *context)
{
    struct client *client = context;
    if (client->answered && !evbuffer_get_length(bufferevent_get_output(stream)))
        close_client(client);
    else if (client->request)
        turn_request(&client->turn);
}

static void on_news(void *context)
{
    struct client *client = context;
    turn_request(&client->turn);
}

/* The socket's mode lets in the hub's group too. */
static bool is_guest(const struct ucred *peer)
{
    return peer->uid != 0 && peer->uid != geteuid();
}

struct answer *server_ask(struct api *api, const char *line, const struct ucred *peer)
{
    size_t length = strcspn(line, " ");
    g_autofree char *command = g_strndup(line, length);
    g_autoptr(json_t) request = line[length] ? json_loads(line + length, 0, NULL) : json_object();
    if (json_is_object(request)) {
        struct actor actor = {0};
        if (api_is_act(api, command))
            actor = actor_of_peer(peer);
        return api_ask_as(api, command, request, is_guest(peer), &actor);
    }
    struct answer *answer = answer_new();
    answer_fail(answer, EXIT_USAGE,
                "the request is not a command and a JSON object, on a line of up to %d bytes",
                REQUEST_BYTES_MAX);
    return answer;
}

static void start_answer(struct client *client)
{
    client->answer = server_ask(client->server->api, client->request, &client->peer);
    client->answer->ready = on_news;
    client->answer->reader = client;
}

static bool work_without_reader(struct client *client)
{
    if (client->answer->must_finish && answer_has_work(client->answer)) {
        json_decref(answer_take(client->answer));
        return true;
    }
    close_client(client);
    return false;
}

/* Does a slice of the answer, and sends the item that this gives. */
static bool work(void *context)
{
    struct client *client = context;
    if (!client->answer)
        start_answer(client);
    if (client->gone)
        return work_without_reader(client);
    struct evbuffer *output = bufferevent_get_output(client->stream);
    if (client->answered || evbuffer_get_length(output) >= OUTPUT_BYTES)
        return false;

    struct answer *answer = client->answer;
    json_t *item = answer_take(answer);
    if (item)
        json_write_new(output, "+", item, "\n");
    if (answer_is_over(answer)) {
        evbuffer_add_printf(output, "=%d %s\n", answer->status, answer->error.text);
        client->answered = true;
    }
    return answer_has_work(answer);
}

static void on_input(struct bufferevent *stream, void *context)
{
    struct client *client = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    if (!client->request) {
        client->request = evbuffer_readln(input, NULL, EVBUFFER_EOL_CRLF);
        if (!client->request && evbuffer_get_length(input) >= REQUEST_BYTES_MAX)
            client->request = strdup(" "); /* This is no command, so the client is told the format. */
        if (!client->request)
            return;
        bufferevent_set_timeouts(stream, NULL, &(struct timeval){STALL_SECONDS, 0});
        turn_request(&client->turn);
    }
    evbuffer_drain(input, SIZE_MAX);
}

static void on_end(struct bufferevent *stream, UNUSED short what, void *context)
{
    struct client *client = context;
    if (!client->request || client->answered) {
        close_client(client);
        return;
    }
    bufferevent_disable(stream, EV_READ | EV_WRITE);
    client->gone = true;
    turn_request(&client->turn);
}

/* If the kernel does not say who has connected, it is no user at all. */
static struct ucred peer_of(int socket)
{
    struct ucred peer;
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)}) != 0)
        return (struct ucred){.uid = (uid_t)-1};
    return peer;
}

/* The oldest guest goes, or else the oldest client, so that nobody can lock the operator out. */
static struct client *first_to_give_way(struct server *server)
{
    for (const GList *place = server->clients.head; place; place = place->next) {
        struct client *client = place->data;
        if (is_guest(&client->peer))
            return client;
    }
    return g_queue_peek_head(&server->clients);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t socket,
                          UNUSED struct sockaddr *peer, UNUSED int length, void *context)
{
    struct server *server = context;
    if (server->clients.length == CLIENTS_MAX)
        close_client(first_to_give_way(server));
    struct client *client = g_new(struct client, 1);
    *client = (struct client){
        server, bufferevent_socket_new(evconnlistener_get_base(listener), socket, BEV_OPT_CLOSE_ON_FREE),
        .turn = {&server->api->turns, work, client}, .peer = peer_of(socket)};
    g_queue_push_tail(&server->clients, client);
    bufferevent_setcb(client->stream, on_input, on_drained, on_end, client);
    bufferevent_setwatermark(client->stream, EV_READ, 0, REQUEST_BYTES_MAX);
    bufferevent_set_max_single_write(client->stream, 2 * OUTPUT_BYTES);
    bufferevent_set_timeouts(client->stream, &(struct timeval){REQUEST_SECONDS, 0}, NULL);
    bufferevent_enable(client->stream, EV_READ | EV_WRITE);
}

struct server *server_new(struct api *api, struct event_base *base, int listener)
{
    struct server *server = g_new(struct server, 1);
    *server = (struct server){
        api, evconnlistener_new(base, on_connection, server, LEV_OPT_CLOSE_ON_EXEC, 0, listener)};
    return server;
}

void server_free(struct server *server)
{
    while (server->clients.length)
        close_client(g_queue_peek_head(&server->clients));
    evconnlistener_free(server->listener);
    g_free(server);
}
