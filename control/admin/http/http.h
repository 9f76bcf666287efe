/* The read-only HTTP server: the dashboard, /metrics, /healthz and /api/v1/. */
#pragma once

#include <event2/http.h>

#include "control/admin/commands/api.h"

struct http *http_new(struct api *api, struct event_base *base, int listener);
void http_free(struct http *http);

/* Returns when it wants to run again. */
uint64_t http_tick(struct http *http);

/* What follows is for the files of this folder. */

/* A reply that goes out in pieces, at the pace of its reader. Events go out as server-sent events, and all
 * else as JSON. */
void stream_answer(struct evhttp_request *request, struct answer *answer, bool events);
void reply_text(struct evhttp_request *request, int code, const char *type, const char *text);
void reply_error(struct evhttp_request *request, int code, const char *message);

/* In the text format of Prometheus. Release with g_free(). */
char *metrics_text(struct api *api);

/* The dashboard's feed: one picture of the hub, made once for all who watch. */
struct live *live_new(struct api *api);
void live_free(struct live *live);
struct answer *live_watch(struct live *live);
uint64_t live_tick(struct live *live);
