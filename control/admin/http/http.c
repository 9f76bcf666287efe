/* The server, and which request goes where. */
#include "control/admin/http/http.h"

#include <event2/listener.h>

#include "control/admin/http/assets.h"
#include "control/admin/http/connections.h"
#include "control/admin/http/login.h"
#include "control/admin/http/request.h"
#include "control/core/faults.h"

#define API_PREFIX "/api/v1/"

enum { BODY_BYTES_MAX = 8192, STALL_SECONDS = 30, HTTP_UNWELL = 503 };

struct http {
    struct api *api;
    struct evhttp *server;
    struct live *live;
    struct access *access;
    struct login *login;
    struct connections *connections;
};

/* Returns true if the client may read, and otherwise answers it. The answer ends when that right does. */
static bool admit_reader(struct http *http, struct evhttp_request *request, const struct identity *identity)
{
    if (!login_require(request, identity))
        return false;
    connections_guard(http->connections, request, identity);
    return true;
}

static void serve_api(struct http *http, struct evhttp_request *request, const char *command)
{
    g_autoptr(json_t) parameters = request_parameters(request);
    bool live = !strcmp(command, "live");
    if (!live && !api_offers(http->api, command, true))
        reply_error(request, HTTP_NOTFOUND, "there is no such command");
    else if (!parameters)
        reply_error(request, HTTP_BADREQUEST, "write the parameters as name=value&name=value, in UTF-8");
    else if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        reply_text(request, HTTP_OK, "application/json", "");
    else if (live)
        stream_answer(http->api, request, live_watch(http->live, parameters), REPLY_EVENTS);
    else if (!strcmp(command, "events"))
        stream_command(http->api, request, command, parameters, REPLY_EVENTS);
    else
        stream_command(http->api, request, command, parameters, REPLY_JSON);
}

static void serve_health(const struct http *http, struct evhttp_request *request)
{
    if (hub_is_healthy(http->api->hub))
        reply_text(request, HTTP_OK, "text/plain", "ok\n");
    else
        reply_text(request, HTTP_UNWELL, "text/plain", "not forwarding; see /api/v1/status\n");
}

static void refuse_method(struct evhttp_request *request, const char *allowed, const char *why)
{
    reply_header(request, "Allow", allowed);
    reply_error(request, HTTP_BADMETHOD, why);
}

static void route_get(struct http *http, struct evhttp_request *request, const char *path,
                      const struct identity *identity)
{
    if (assets_serve(request, path))
        return;
    if (!strcmp(path, "/healthz"))
        serve_health(http, request);
    else if (!strcmp(path, API_PREFIX "session"))
        serve_session(request, identity);
    else if (strcmp(path, "/metrics") != 0 && !g_str_has_prefix(path, API_PREFIX))
        reply_error(request, HTTP_NOTFOUND, "there is no such page");
    else if (!admit_reader(http, request, identity))
        return;
    else if (!strcmp(path, "/metrics"))
        stream_answer(http->api, request, metrics_scrape(http->api), REPLY_METRICS);
    else if (identity->kind != IDENTITY_OPEN && api_is_act(http->api, path + strlen(API_PREFIX)))
        refuse_method(request, "POST", "this command changes the hub; use POST");
    else if (!strcmp(path, API_PREFIX "audit") && identity->kind == IDENTITY_OPEN)
        reply_error(
            request, HTTP_NOT_ALLOWED,
            "the record of acts names people, so it needs a log-in; add a [user], or run `mschub audit`");
    else
        serve_api(http, request, path + strlen(API_PREFIX));
}

static void route_post(struct http *http, struct evhttp_request *request, const char *command,
                       const struct identity *identity)
{
    if (request_is_cross_origin(request))
        reply_error(request, HTTP_NOT_ALLOWED,
                    "the request came from a page of another site; a proxy must pass on the Host header");
    else if (!strcmp(command, "login"))
        serve_login(http->login, request);
    else if (!login_require(request, identity) || !login_require_csrf(request, identity))
        return;
    else if (!strcmp(command, "logout"))
        serve_logout(http->login, request, identity);
    else if (api_is_act(http->api, command))
        serve_act(http->api, request, identity, command);
    else if (api_offers(http->api, command, true))
        refuse_method(request, "GET, HEAD", "this command only reads; use GET");
    else
        reply_error(request, HTTP_NOTFOUND, "there is no such command");
}

static void route(struct http *http, struct evhttp_request *request)
{
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(request));
    if (!path)
        path = "";
    enum evhttp_cmd_type method = evhttp_request_get_command(request);
    struct identity identity = login_identify(http->login, request);
    if (method & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD))
        route_get(http, request, path, &identity);
    else if (identity.kind == IDENTITY_OPEN)
        refuse_method(request, "GET, HEAD", "this server is read-only");
    else if (method == EVHTTP_REQ_POST && g_str_has_prefix(path, API_PREFIX))
        route_post(http, request, path + strlen(API_PREFIX), &identity);
    else
        refuse_method(request, "GET, HEAD", "use GET to read, or POST for an act of " API_PREFIX);
}

static void on_request(struct evhttp_request *request, void *context)
{
    struct http *http = context;
    hub_read_clock(http->api->hub);
    connections_note_request(http->connections, request);
    struct evkeyvalq *headers = evhttp_request_get_output_headers(request);
    assets_add_policy(request, hub_config(http->api->hub));
    evhttp_add_header(headers, "X-Content-Type-Options", "nosniff");
    evhttp_add_header(headers, "Cache-Control", "no-store");
    evhttp_add_header(headers, "Connection", "close");
    if (request_has_foreign_host(request, hub_config(http->api->hub)))
        reply_error(
            request, HTTP_NOT_ALLOWED,
            "the hub does not answer to this host name; use its address, or add the name to http_hosts");
    else
        route(http, request);
}

struct http *http_new(struct api *api, struct event_base *base, int listener)
{
    struct http *http = g_new(struct http, 1);
    *http = (struct http){api, evhttp_new(base), live_new(api), access_new(api->hub)};
    http->login = login_new(api->hub, http->access);
    http->connections = connections_new(http->server, http->access);
    evhttp_set_max_headers_size(http->server, HEADER_BYTES_MAX);
    evhttp_set_max_body_size(http->server, BODY_BYTES_MAX);
    evhttp_set_timeout(http->server, STALL_SECONDS);
    evhttp_set_allowed_methods(http->server, UINT16_MAX);
    evhttp_set_gencb(http->server, on_request, http);
    evhttp_bind_listener(http->server,
                         evconnlistener_new(base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, listener));
    return http;
}

void http_free(struct http *http)
{
    login_free(http->login);
    evhttp_free(http->server);
    connections_free(http->connections);
    access_free(http->access);
    live_free(http->live);
    g_free(http);
}

uint64_t http_tick(struct http *http)
{
    access_follow_config(http->access);
    connections_sweep(http->connections, hub_now(http->api->hub));
    return live_tick(http->live);
}
