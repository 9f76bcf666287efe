#include "control/admin/http/http.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/keyvalq_struct.h>
#include <event2/listener.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include "api/values.h"
#include "base/embed.h"
#include "control/core/faults.h"
#include "control/dashboard.built.h"

EMBED_FILE(page, "control/admin/http/dashboard/index.html");
EMBED_FILE(script, "control/admin/http/dashboard/dashboard.js");
EMBED_FILE(style, "control/admin/http/dashboard/dashboard.css");

/* A client has this long for a whole request, however slowly it sends. */
#define REQUEST_TIME (10 * SECOND)
#define API_PREFIX "/api/v1/"

enum { CONNECTIONS_MAX = 64, HEADER_BYTES_MAX = 8192, STALL_SECONDS = 30, HTTP_UNWELL = 503 };

/* libevent 2.1 has no limit on connections, and does not tell when one closes. So each is held and looked at.
 */
struct connection {
    struct bufferevent *stream;
    uint64_t opened;
    bool asked;
};

struct http {
    struct api *api;
    struct evhttp *server;
    struct live *live;
    GArray *connections; /* The oldest comes first. */
};

void reply_text(struct evhttp_request *request, int code, const char *type, const char *text)
{
    evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type", type);
    if (evhttp_request_get_command(request) != EVHTTP_REQ_HEAD)
        evbuffer_add(evhttp_request_get_output_buffer(request), text, strlen(text));
    evhttp_send_reply(request, code, NULL, NULL);
}

void reply_error(struct evhttp_request *request, int code, const char *message)
{
    json_write_new(evhttp_request_get_output_buffer(request), "",
                   json_pack("{so}", "error", json_text(message)), "\n");
    reply_text(request, code, "application/json", "");
}

static json_t *read_parameters(const char *query)
{
    struct evkeyvalq pairs;
    if (evhttp_parse_query_str(query ? query : "", &pairs) != 0)
        return NULL;
    json_t *parameters = json_object();
    json_t *where = json_array();
    bool good = true;
    for (const struct evkeyval *pair = pairs.tqh_first; good && pair; pair = pair->next.tqe_next) {
        if (!strcmp(pair->key, "where"))
            good = json_array_append_new(where, json_string(pair->value)) == 0;
        else
            good = json_object_set_new(parameters, pair->key, json_string(pair->value)) == 0;
    }
    evhttp_clear_headers(&pairs);
    if (json_array_size(where))
        json_object_set(parameters, "where", where);
    json_decref(where);
    if (!good)
        g_clear_pointer(&parameters, json_decref);
    return parameters;
}

static void serve_api(struct http *http, struct evhttp_request *request, const char *command,
                      const char *query)
{
    g_autoptr(json_t) parameters = read_parameters(query);
    bool live = !strcmp(command, "live");
    if (!live && !api_offers(http->api, command, true))
        reply_error(request, HTTP_NOTFOUND, "there is no such command");
    else if (!parameters)
        reply_error(request, HTTP_BADREQUEST, "write the parameters as name=value&name=value, in UTF-8");
    else if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        reply_text(request, HTTP_OK, "application/json", "");
    else if (live)
        stream_answer(http->api, request, live_watch(http->live), REPLY_EVENTS);
    else if (!strcmp(command, "events"))
        stream_command(http->api, request, command, parameters, REPLY_EVENTS);
    else
        stream_command(http->api, request, command, parameters, REPLY_JSON);
}

static void serve_health(const struct http *http, struct evhttp_request *request)
{
    hub_read_clock(http->api->hub);
    if (hub_is_healthy(http->api->hub))
        reply_text(request, HTTP_OK, "text/plain", "ok\n");
    else
        reply_text(request, HTTP_UNWELL, "text/plain", "not forwarding; see /api/v1/status\n");
}

static void route(struct http *http, struct evhttp_request *request)
{
    const struct evhttp_uri *uri = evhttp_request_get_evhttp_uri(request);
    const char *path = evhttp_uri_get_path(uri) ? evhttp_uri_get_path(uri) : "";
    if (!strcmp(path, "/"))
        reply_text(request, HTTP_OK, "text/html; charset=utf-8", page);
    else if (!strcmp(path, "/dashboard.js"))
        reply_text(request, HTTP_OK, "text/javascript; charset=utf-8", script);
    else if (!strcmp(path, "/dashboard.css"))
        reply_text(request, HTTP_OK, "text/css; charset=utf-8", style);
    else if (!strcmp(path, "/metrics"))
        stream_answer(http->api, request, metrics_scrape(http->api), REPLY_METRICS);
    else if (!strcmp(path, "/healthz"))
        serve_health(http, request);
    else if (g_str_has_prefix(path, API_PREFIX))
        serve_api(http, request, path + strlen(API_PREFIX), evhttp_uri_get_query(uri));
    else
        reply_error(request, HTTP_NOTFOUND, "there is no such page");
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct http *http = context;
    const struct bufferevent *stream =
        evhttp_connection_get_bufferevent(evhttp_request_get_connection(request));
    for (guint i = 0; i < http->connections->len; i++) {
        struct connection *connection = &g_array_index(http->connections, struct connection, i);
        if (connection->stream == stream)
            connection->asked = true;
    }
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    evhttp_add_header(headers, "Content-Security-Policy",
                      "default-src 'self'; img-src data:; frame-ancestors 'self'");
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "Connection", "close");
    if (evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) {
        route(http, request);
    } else {
        evhttp_add_header(headers, "Allow", "GET, HEAD");
        reply_error(request, HTTP_BADMETHOD, "this server is read-only");
    }
}

static bool is_open(const struct connection *connection)
{
    bufferevent_event_cb on_event;
    bufferevent_getcb(connection->stream, NULL, NULL, &on_event, NULL);
    return on_event != NULL;
}

static void let_go(struct http *http, guint place)
{
    const struct connection *connection = &g_array_index(http->connections, struct connection, place);
    if (is_open(connection))
        shutdown(bufferevent_getfd(connection->stream), SHUT_RDWR);
    bufferevent_decref(connection->stream);
    g_array_remove_index(http->connections, place);
}

static void sweep(struct http *http, uint64_t now)
{
    for (guint i = http->connections->len; i-- > 0;) {
        const struct connection *connection = &g_array_index(http->connections, struct connection, i);
        if (!is_open(connection) || (!connection->asked && elapsed(now, connection->opened) > REQUEST_TIME))
            let_go(http, i);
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
static guint place_to_free(const struct http *http)
{
    const struct connection *connections = &g_array_index(http->connections, struct connection, 0);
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
    struct http *http = context;
    struct connection fresh = {bufferevent_socket_new(base, -1, 0), clock_now()};
    sweep(http, fresh.opened);
    if (http->connections->len == CONNECTIONS_MAX)
        let_go(http, place_to_free(http));
    bufferevent_incref(fresh.stream);
    bufferevent_setwatermark(fresh.stream, EV_READ, 0, 2 * HEADER_BYTES_MAX);
    g_array_append_val(http->connections, fresh);
    return fresh.stream;
}

struct http *http_new(struct api *api, struct event_base *base, int listener)
{
    struct http *http = g_new(struct http, 1);
    *http = (struct http){api, evhttp_new(base), live_new(api),
                          g_array_new(false, false, sizeof(struct connection))};
    evhttp_set_max_headers_size(http->server, HEADER_BYTES_MAX);
    evhttp_set_max_body_size(http->server, HEADER_BYTES_MAX);
    evhttp_set_timeout(http->server, STALL_SECONDS);
    evhttp_set_allowed_methods(http->server, UINT16_MAX);
    evhttp_set_bevcb(http->server, on_connection, http);
    evhttp_set_gencb(http->server, on_request, http);
    evhttp_bind_listener(http->server,
                         evconnlistener_new(base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, listener));
    return http;
}

void http_free(struct http *http)
{
    evhttp_free(http->server);
    sweep(http, 0);
    g_array_unref(http->connections);
    live_free(http->live);
    g_free(http);
}

uint64_t http_tick(struct http *http)
{
    sweep(http, hub_now(http->api->hub));
    return live_tick(http->live);
}
