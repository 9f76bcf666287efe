/* The HTTP server: the console, /metrics, /healthz and /api/v1/. */
#pragma once

#include <event2/http.h>

#include "control/admin/commands/api.h"
#include "control/admin/http/access.h"

struct http *http_new(struct api *api, struct event_base *base, int listener);
void http_free(struct http *http);

/* Returns when it wants to run again. */
uint64_t http_tick(struct http *http);

/* What follows is for the files of this folder. */

/* libevent 2.1 has no names for these statuses. */
enum {
    HTTP_NOT_LOGGED_IN = 401,
    HTTP_NOT_ALLOWED = 403,
    HTTP_NOT_DONE = 409,
    HTTP_WRONG_TYPE = 415,
    HTTP_TOO_MANY = 429,
};

enum reply_form {
    REPLY_JSON,
    REPLY_EVENTS,  /* Each item is a server-sent event. An item that is a string holds JSON as text. */
    REPLY_METRICS, /* The one item is a string, which is sent whole. */
};

/* Each sends an answer in turns, at the pace of its reader. The command is asked in the first turn. */
void stream_answer(struct api *api, struct evhttp_request *request, struct answer *answer,
                   enum reply_form form);
void stream_command(struct api *api, struct evhttp_request *request, const char *command, json_t *parameters,
                    enum reply_form form);

/* reply.c: reply_json() takes over the value. */
void reply_header(struct evhttp_request *request, const char *name, const char *value);
void reply_json(struct evhttp_request *request, int code, json_t *value);
void reply_text(struct evhttp_request *request, int code, const char *type, const char *text);
void reply_error(struct evhttp_request *request, int code, const char *message);

/* acts.c: answers the POST of an act, which has been shown to come from this user. */
void serve_act(struct api *api, struct evhttp_request *request, const struct identity *identity,
               const char *command);

/* The answer is one string, in the text format of Prometheus. */
struct answer *metrics_scrape(struct api *api);

/* The console's feed: one picture of the hub, made once for all who watch. */
struct live *live_new(struct api *api);
void live_free(struct live *live);
struct answer *live_watch(struct live *live, const json_t *parameters);
uint64_t live_tick(struct live *live);
