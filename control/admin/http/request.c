#include "control/admin/http/request.h"

#include <arpa/inet.h>
#include <event2/buffer.h>
#include <event2/keyvalq_struct.h>

#include "base/text.h"
#include "control/admin/http/http.h"

const char *request_header(struct evhttp_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

/* Returns the items of all headers of this name, in order and without spaces around them. */
static char **header_items(struct evhttp_request *request, const char *name, const char *separator)
{
    g_autoptr(GString) joined = g_string_new(NULL);
    const struct evkeyval *header = evhttp_request_get_input_headers(request)->tqh_first;
    for (; header; header = header->next.tqe_next) {
        if (g_ascii_strcasecmp(header->key, name) != 0)
            continue;
        if (joined->len)
            g_string_append(joined, separator);
        g_string_append(joined, header->value);
    }
    char **items = g_strsplit(joined->str, separator, 0);
    for (char **item = items; *item; item++)
        g_strstrip(*item);
    return items;
}

char *request_cookie(struct evhttp_request *request, const char *name)
{
    g_autofree char *start = g_strconcat(name, "=", NULL);
    g_auto(GStrv) cookies = header_items(request, "Cookie", ";");
    for (char **cookie = cookies; *cookie; cookie++) {
        if (g_str_has_prefix(*cookie, start))
            return g_strdup(*cookie + strlen(start));
    }
    return NULL;
}

json_t *request_parameters(struct evhttp_request *request)
{
    const char *query = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(request));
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

/* A form cannot send this type, and a script of another site would need a consent that it never gets. */
static bool says_json(struct evhttp_request *request)
{
    g_auto(GStrv) parts = header_items(request, "Content-Type", ";");
    return parts[0] && !g_ascii_strcasecmp(parts[0], "application/json");
}

json_t *request_body(struct evhttp_request *request)
{
    if (!says_json(request)) {
        reply_error(request, HTTP_WRONG_TYPE, "send JSON, with the header Content-Type: application/json");
        return NULL;
    }
    struct evbuffer *input = evhttp_request_get_input_buffer(request);
    json_t *body = json_loadb((const char *)evbuffer_pullup(input, -1), evbuffer_get_length(input),
                              JSON_REJECT_DUPLICATES, NULL);
    if (json_is_object(body))
        return body;

    /* Jansson's own message would quote the body, which may hold a password. */
    json_decref(body);
    reply_error(request, HTTP_BADREQUEST, "the body is not one JSON object in UTF-8, with each name once");
    return NULL;
}

/* `host` may have a port. */
static bool host_is_allowed(const char *host, char **allowed)
{
    g_autofree char *name = g_ascii_strdown(host, -1);
    char *colon = strrchr(name, ':');
    if (colon && !colon[1 + strspn(colon + 1, G_CSET_DIGITS)])
        *colon = 0;
    if (name[0] == '[' && g_str_has_suffix(name, "]")) {
        name[strlen(name) - 1] = 0;
        return inet_pton(AF_INET6, name + 1, &(struct in6_addr){0}) == 1;
    }
    if (g_str_has_suffix(name, "."))
        name[strlen(name) - 1] = 0;
    return address_parse(name, &(uint32_t){0}) || !strcmp(name, "localhost") ||
           g_strv_contains((const char *const *)allowed, name);
}

/* A request that names no host does not come from a browser, so no stranger's page can have sent it. */
bool request_has_foreign_host(struct evhttp_request *request, const struct config *config)
{
    if (!config->http_hosts)
        return false;
    const char *in_url = evhttp_uri_get_host(evhttp_request_get_evhttp_uri(request));
    if (in_url && !host_is_allowed(in_url, config->http_hosts))
        return true;
    g_auto(GStrv) hosts = header_items(request, "Host", "\n");
    for (char **host = hosts; *host; host++) {
        if (!host_is_allowed(*host, config->http_hosts))
            return true;
    }
    return false;
}

bool request_is_cross_origin(struct evhttp_request *request)
{
    /* No page can set this header, and it is right even behind a proxy that changes Host. */
    const char *site = request_header(request, "Sec-Fetch-Site");
    if (site)
        return strcmp(site, "same-origin") != 0;

    /* Browsers leave that header out over plain HTTP, but send Origin with every POST. */
    const char *origin = request_header(request, "Origin");
    if (!origin)
        return false;
    const char *host = request_header(request, "Host");
    const char *scheme_end = strstr(origin, "://");
    return !host || !scheme_end || g_ascii_strcasecmp(scheme_end + strlen("://"), host) != 0;
}

/* Whoever lies about this only makes their own cookie stricter, so any client is believed. */
bool request_is_secure(struct evhttp_request *request)
{
    g_auto(GStrv) schemes = header_items(request, "X-Forwarded-Proto", ",");
    if (schemes[0] && !g_ascii_strcasecmp(schemes[0], "https"))
        return true;
    const char *origin = request_header(request, "Origin");
    return origin && g_str_has_prefix(origin, "https://");
}

static bool is_proxy(const struct config *config, const char *text)
{
    uint32_t address;
    if (!address_parse(text, &address))
        return false;
    for (size_t i = 0; i < COUNT_OF(config->http_proxies) && config->http_proxies[i]; i++) {
        if (config->http_proxies[i] == address)
            return true;
    }
    return false;
}

/* A proxy that listens for both kinds of address may write an IPv4 address as an IPv6 one. */
static const char *without_ipv6_wrapping(const char *address)
{
    const char *prefix = "::ffff:";
    if (g_str_has_prefix(address, prefix) && strchr(address, '.'))
        return address + strlen(prefix);
    return address;
}

struct actor request_actor(struct evhttp_request *request, const struct config *config)
{
    struct actor actor = {0};
    char *peer;
    ev_uint16_t port;
    evhttp_connection_get_peer(evhttp_request_get_connection(request), &peer, &port);
    g_strlcpy(actor.address, peer, sizeof(actor.address));

    /* Each proxy adds its client at the end. What stands before the last stranger is that stranger's word. */
    g_auto(GStrv) hops = header_items(request, "X-Forwarded-For", ",");
    for (guint i = g_strv_length(hops); i > 0 && is_proxy(config, actor.address); i--) {
        const char *hop = without_ipv6_wrapping(hops[i - 1]);
        if (!address_parse(hop, &(uint32_t){0}) && inet_pton(AF_INET6, hop, &(struct in6_addr){0}) != 1)
            break;
        g_strlcpy(actor.address, hop, sizeof(actor.address));
    }
    return actor;
}
