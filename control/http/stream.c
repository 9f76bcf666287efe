/* An answer as an HTTP reply. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>

#include "api/values.h"
#include "control/http/http.h"

enum { PIECE_BYTES = 1 << 16, COMMENT_SECONDS = 10 };

struct stream {
    struct evhttp_request *request;
    struct evhttp_connection *connection;
    struct answer *answer;
    struct event *news;
    bool events, started, sending;
    size_t items;
    uint64_t last_sent;
};

static void release(struct stream *stream)
{
    evhttp_connection_set_closecb(stream->connection, NULL, NULL);
    answer_free(stream->answer);
    event_free(stream->news);
    g_free(stream);
}

/* libevent leaves a request that was not finished to its owner, if it has taken it off the connection. */
static void on_closed(UNUSED struct evhttp_connection *connection, void *context)
{
    struct evhttp_request *request = ((struct stream *)context)->request;
    release(context);
    if (!evhttp_request_get_connection(request))
        evhttp_request_free(request);
}

static void on_news(void *stream)
{
    event_active(((struct stream *)stream)->news, EV_WRITE, 0);
}

static void on_sent(UNUSED struct evhttp_connection *connection, void *stream)
{
    ((struct stream *)stream)->sending = false;
    event_add(((struct stream *)stream)->news, &(struct timeval){0, 0});
}

static void fill(struct stream *stream, struct evbuffer *piece)
{
    struct answer *answer = stream->answer;
    for (json_t *item; evbuffer_get_length(piece) < PIECE_BYTES && (item = answer_take(answer));
         stream->items++)
        json_write_new(piece,
                       stream->events  ? "data: "
                       : !answer->list ? ""
                       : stream->items ? ",\n"
                                       : "[\n",
                       item, stream->events ? "\n\n" : "");
    if (answer->finished && !answer->items.length && !stream->events && answer->status == EXIT_DONE)
        evbuffer_add_printf(piece, "%s\n", !answer->list ? "" : stream->items ? "\n]" : "[]");
}

static void pump(UNUSED evutil_socket_t none, UNUSED short what, void *context)
{
    struct stream *stream = context;
    struct evhttp_request *request = stream->request;
    struct answer *answer = stream->answer;
    if (stream->sending)
        return;
    struct evbuffer *piece = evbuffer_new();
    fill(stream, piece);
    bool over = answer->finished && !answer->items.length;
    if (over && !stream->started && answer->status != EXIT_DONE) {
        struct error error = answer->error;
        int code = answer->status == EXIT_USAGE ? HTTP_BADREQUEST : HTTP_SERVUNAVAIL;
        release(stream);
        reply_error(request, code, error.text);
        evbuffer_free(piece);
        return;
    }
    if (stream->events && !evbuffer_get_length(piece) &&
        (!stream->started || clock_now() > stream->last_sent + COMMENT_SECONDS * SECOND))
        evbuffer_add_printf(piece, "retry: 1000\n\n"); /* which also keeps a quiet connection open */
    if (evbuffer_get_length(piece)) {
        if (!stream->started) {
            evhttp_add_header(evhttp_request_get_output_headers(request), "Content-Type",
                              stream->events ? "text/event-stream" : "application/json");
            /* Without this nginx holds events back until its buffer is full. */
            if (stream->events)
                evhttp_add_header(evhttp_request_get_output_headers(request), "X-Accel-Buffering", "no");
            evhttp_send_reply_start(request, HTTP_OK, NULL);
            bufferevent_set_timeouts(evhttp_connection_get_bufferevent(stream->connection), NULL,
                                     &(struct timeval){3 * COMMENT_SECONDS, 0});
        }
        stream->started = stream->sending = true;
        stream->last_sent = clock_now();
        evhttp_send_reply_chunk_with_cb(request, piece, on_sent, stream);
    }
    evbuffer_free(piece);
    event_add(stream->news, &(struct timeval){1, 0});
    if (over) {
        release(stream);
        evhttp_send_reply_end(request);
    }
}

void stream_answer(struct evhttp_request *request, struct answer *answer, bool events)
{
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    struct stream *stream = g_new(struct stream, 1);
    *stream = (struct stream){request, connection, answer,
                              evtimer_new(evhttp_connection_get_base(connection), pump, stream), events};
    answer->ready = on_news;
    answer->reader = stream;
    evhttp_connection_set_closecb(connection, on_closed, stream);
    on_news(stream);
}
