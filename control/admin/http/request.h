/* Reading what an HTTP request says, and judging how far it can be believed. */
#pragma once

#include <event2/http.h>

#include "control/admin/audit/audit.h"

/* Returns NULL if the request has no such header. */
const char *request_header(struct evhttp_request *request, const char *name);

/* Returns a cookie's value, for g_free(), or NULL. */
char *request_cookie(struct evhttp_request *request, const char *name);

/* Returns the parameters in the URL, or NULL if they are malformed. */
json_t *request_parameters(struct evhttp_request *request);

/* Returns the body if it is a JSON object and says so. Otherwise it answers the request, and returns NULL. */
json_t *request_body(struct evhttp_request *request);

/* Whether the request names a host that http_hosts does not allow. */
bool request_has_foreign_host(struct evhttp_request *request, const struct config *config);

/* Whether a browser sent the request for a page of another site. */
bool request_is_cross_origin(struct evhttp_request *request);

/* Whether the browser speaks HTTPS, to a proxy in front of the hub. */
bool request_is_secure(struct evhttp_request *request);

/* Gives the client's address, with no user. Only one of http_proxies may speak for another address. */
struct actor request_actor(struct evhttp_request *request, const struct config *config);
