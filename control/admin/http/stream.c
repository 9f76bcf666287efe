/* An answer as an HTTP reply. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>

#include "api/values.h"
#include "control/admin/http/http.h"

enum { PIECE_BYTES = 1 << 16, COMMENT_SECONDS = 10 };

struct reply {
    struct evhttp_request *request;
    struct evhttp_connection *connection;
    struct answer *answer;
    struct event *news;
    bool events, started, sending;
    size_t items;
    uint64_t last_sent;
};

static void release(struct reply *reply)
{
    evhttp_connection_set_closecb(reply->connection, NULL, NULL);
    answer_free(reply->answer);
    event_free(reply->news);
    g_free(reply);
}

/* libevent leaves a request that was not finished to its owner, if it has taken it off the connection. */
static void on_closed(UNUSED struct evhttp_connection *connection, void *context)
{
    struct evhttp_request *request = ((struct reply *)context)->request;
    release(context);
    if (!evhttp_request_get_connection(request))
        evhttp_request_free(request);
}

static void on_news(void *reply)
{
    event_active(((struct reply *)reply)->news, EV_WRITE, 0);
}

static void on_sent(UNUSED struct evhttp_connection *connection, void *reply)
{
    ((struct reply *)reply)->sending = false;
    event_add(((struct reply *)reply)->news, &(struct timeval){0, 0});
}

static void fill(struct reply *reply, struct evbuffer *piece)
{
    struct answer *answer = reply->answer;
    for (json_t *item; evbuffer_get_length(piece) < PIECE_BYTES && (item = answer_take(answer));
         reply->items++)
        json_write_new(piece,
                       reply->events   ? "data: "
                       : !answer->list ? ""
                       : reply->items  ? ",\n"
                                       : "[\n",
                       item, reply->events ? "\n\n" : "");
    if (answer->finished && !answer->items.length && !reply->events && answer->status == EXIT_DONE)
        evbuffer_add_printf(piece, "%s\n", !answer->list ? "" : reply->items ? "\n]" : "[]");
}

static void pump(UNUSED evutil_socket_t none, UNUSED short what, void *context)
{
    struct reply *reply = context;
    struct evhttp_request *request = reply->request;
    struct answer *answer = reply->answer;
    if (reply->sending)
        return;
    struct evbuffer *piece = evbuffer_new();
    fill(reply, piece);
    bool over = answer->finished && !answer->items.length;
    if (over && !reply->started && answer->status != EXIT_DONE) {
        struct error error = answer->error;
        int code = answer->status == EXIT_USAGE ? HTTP_BADREQUEST : HTTP_SERVUNAVAIL;
        release(reply);
        reply_error(request, code, error.text);
        evbuffer_free(piece);
        return;
    }
    if (reply->events && !evbuffer_get_length(piece) &&
        (!reply->started || clock_now() > reply->last_sent + COMMENT_SECONDS * SECOND))
        evbuffer_add_printf(piece, "retry: 1000\n\n"); /* which also keeps a quiet connection open */
    if (evbuffer_get_length(piece)) {
        if (!reply->started) {
            evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                              reply->events ? "text/event-stream" : "application/json");
            /* Without this nginx holds events back until its buffer is full. */
            if (reply->events)
                evhttp_add_header(evhttp_request_get_output_headers(request), "X-Accel-Buffering", "no");
            evhttp_send_reply_start(request, HTTP_OK, NULL);
            bufferevent_set_timeouts(evhttp_connection_get_bufferevent(reply->connection), NULL,
                                     &(struct timeval){3 * COMMENT_SECONDS, 0});
        }
        reply->started = reply->sending = true;
        reply->last_sent = clock_now();
        evhttp_send_reply_chunk_with_cb(request, piece, on_sent, reply);
    }
    evbuffer_free(piece);
    event_add(reply->news, &(struct timeval){1, 0});
    if (over) {
        release(reply);
        evhttp_send_reply_end(request);
    }
}

void stream_answer(struct evhttp_request *request, struct answer *answer, bool events)
{
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    struct reply *reply = g_new(struct reply, 1);
    *reply = (struct reply){request, connection, answer,
                            evtimer_new(evhttp_connection_get_base(connection), pump, reply), events};
    answer->ready = on_news;
    answer->reader = reply;
    evhttp_connection_set_closecb(connection, on_closed, reply);
    on_news(reply);
}
