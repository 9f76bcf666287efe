/*
 * The open connections of the HTTP server. libevent 2.1 has no limit on them, and does not tell when one
 * closes. So each is held and looked at.
 */
#pragma once

#include <event2/http.h>

#include "control/admin/http/access.h"

enum { HEADER_BYTES_MAX = 8192 };

/* Free the server first. */
struct connections *connections_new(struct evhttp *server, struct access *access);
void connections_free(struct connections *connections);

/* A whole request has come, so its connection may stay for as long as the answer takes. */
void connections_note_request(struct connections *connections, struct evhttp_request *request);

/* The request's connection is closed as soon as this identity no longer holds. */
void connections_guard(struct connections *connections, struct evhttp_request *request,
                       const struct identity *identity);

/* Closes those that are too slow to ask, and those whose identity no longer holds. */
void connections_sweep(struct connections *connections, uint64_t now);
