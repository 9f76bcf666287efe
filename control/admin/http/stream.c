/* An answer as an HTTP reply. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>

#include "api/values.h"
#include "control/admin/http/http.h"

enum { PIECE_BYTES = 1 << 16, COMMENT_SECONDS = 10 };

struct reply {
    struct api *api;
    struct evhttp_request *request;
    struct evhttp_connection *connection;
    enum reply_form form;
    char *command; /* These two are for an answer that has yet to be asked for. */
    json_t *parameters;
    struct answer *answer;
    struct turn turn;
    struct event *quiet_timer;
    struct evbuffer *piece; /* This has been written, and not sent yet. */
    bool started, sending;
    size_t items;
};

static void release(struct reply *reply)
{
    evhttp_connection_set_closecb(reply->connection, NULL, NULL);
    if (reply->answer)
        api_discard(reply->api, reply->answer);
    turn_cancel(&reply->turn);
    event_free(reply->quiet_timer);
    evbuffer_free(reply->piece);
    json_decref(reply->parameters);
    g_free(reply->command);
    g_free(reply);
}

/* libevent leaves a request that was not finished to its owner, if it has taken it off the connection. */
static void on_closed(UNUSED struct evhttp_connection *connection, void *context)
{
    struct reply *reply = context;
    struct evhttp_request *request = reply->request;
    release(reply);
    if (!evhttp_request_get_connection(request))
        evhttp_request_free(request);
}

static void on_news(void *context)
{
    struct reply *reply = context;
    turn_request(&reply->turn);
}

static void on_sent(UNUSED struct evhttp_connection *connection, void *context)
{
    struct reply *reply = context;
    reply->sending = false;
    turn_request(&reply->turn);
}

/* This line also keeps a quiet connection open. */
static void write_retry_line(const struct reply *reply)
{
    evbuffer_add_printf(reply->piece, "retry: 1000\n\n");
}

static void on_quiet(UNUSED evutil_socket_t none, UNUSED short what, void *context)
{
    struct reply *reply = context;
    write_retry_line(reply);
    turn_request(&reply->turn);
}

/* Takes over the item. */
static void write_item(struct reply *reply, json_t *item)
{
    if (reply->form == REPLY_EVENTS && json_is_string(item)) {
        evbuffer_add_printf(reply->piece, "data: ");
        evbuffer_add(reply->piece, json_string_value(item), json_string_length(item));
        evbuffer_add_printf(reply->piece, "\n\n");
        json_decref(item);
    } else if (reply->form == REPLY_EVENTS) {
        json_write_new(reply->piece, "data: ", item, "\n\n");
    } else if (!reply->answer->list) {
        json_write_new(reply->piece, "", item, "");
    } else {
        json_write_new(reply->piece, reply->items ? ",\n" : "[\n", item, "");
    }
    reply->items++;
}

static void write_ending(const struct reply *reply)
{
    if (!reply->answer->list)
        evbuffer_add_printf(reply->piece, "\n");
    else if (reply->items)
        evbuffer_add_printf(reply->piece, "\n]\n");
    else
        evbuffer_add_printf(reply->piece, "[]\n");
}

static void send_headers(struct reply *reply)
{
    struct evkeyvalq *headers = evhttp_request_get_output_headers(reply->request);
    if (reply->form == REPLY_EVENTS) {
        evhttp_add_header(headers, "Content-Type", "text/event-stream");
        /* Without this nginx holds events back until its buffer is full. */
        evhttp_add_header(headers, "X-Accel-Buffering", "no");
    } else {
        evhttp_add_header(headers, "Content-Type", "application/json");
    }
    evhttp_send_reply_start(reply->request, HTTP_OK, NULL);
    reply->started = true;
}

static void send_piece(struct reply *reply)
{
    if (reply->form == REPLY_EVENTS && !reply->started && !reply->items)
        write_retry_line(reply);
    if (!evbuffer_get_length(reply->piece))
        return;
    if (!reply->started)
        send_headers(reply);
    reply->sending = true;
    evhttp_send_reply_chunk_with_cb(reply->request, reply->piece, on_sent, reply);
    if (reply->form == REPLY_EVENTS)
        event_add(reply->quiet_timer, &(struct timeval){COMMENT_SECONDS, 0});
}

static int failure_code(const struct evhttp_request *request, enum exit_status status)
{
    if (status == EXIT_USAGE)
        return HTTP_BADREQUEST;
    if (evhttp_request_get_command(request) == EVHTTP_REQ_POST)
        return HTTP_NOT_DONE;
    return HTTP_SERVUNAVAIL;
}

/* A list that fails after its first piece is left without its closing bracket. */
static void finish(struct reply *reply)
{
    struct evhttp_request *request = reply->request;
    enum exit_status status = reply->answer->status;
    if (status != EXIT_DONE && !reply->started) {
        struct error error = reply->answer->error;
        release(reply);
        reply_error(request, failure_code(request, status), error.text);
        return;
    }
    if (status == EXIT_DONE && reply->form == REPLY_JSON)
        write_ending(reply);
    send_piece(reply);
    release(reply);
    evhttp_send_reply_end(request);
}

/* Takes over the text. */
static void finish_with_metrics(struct reply *reply, json_t *text)
{
    struct evhttp_request *request = reply->request;
    release(reply);
    reply_text(request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8", json_string_value(text));
    json_decref(text);
}

static void read_from(struct reply *reply, struct answer *answer)
{
    reply->answer = answer;
    answer->ready = on_news;
    answer->reader = reply;
}

static bool work(void *context)
{
    struct reply *reply = context;
    if (reply->sending)
        return false;
    if (!reply->answer)
        read_from(reply, api_ask(reply->api, reply->command, reply->parameters, true));

    json_t *item = answer_take(reply->answer);
    if (item && reply->form == REPLY_METRICS) {
        finish_with_metrics(reply, item);
        return false;
    }
    if (item)
        write_item(reply, item);
    if (answer_is_over(reply->answer)) {
        finish(reply);
        return false;
    }
    if (answer_has_work(reply->answer) && evbuffer_get_length(reply->piece) < PIECE_BYTES)
        return true;
    send_piece(reply);
    return false;
}

static struct reply *reply_new(struct api *api, struct evhttp_request *request, enum reply_form form)
{
    struct evhttp_connection *connection = evhttp_request_get_connection(request);
    struct reply *reply = g_new(struct reply, 1);
    *reply = (struct reply){
        .api = api,
        .request = request,
        .connection = connection,
        .form = form,
        .turn = {&api->turns, work, reply},
        .quiet_timer = evtimer_new(evhttp_connection_get_base(connection), on_quiet, reply),
        .piece = evbuffer_new(),
    };
    evhttp_connection_set_closecb(connection, on_closed, reply);

    /* The client has sent all that it had to, so it may now be silent for as long as the answer takes. */
    bufferevent_set_timeouts(evhttp_connection_get_bufferevent(connection), NULL,
                             &(struct timeval){3 * COMMENT_SECONDS, 0});
    turn_request(&reply->turn);
    return reply;
}

void stream_answer(struct api *api, struct evhttp_request *request, struct answer *answer,
                   enum reply_form form)
{
    read_from(reply_new(api, request, form), answer);
}

void stream_command(struct api *api, struct evhttp_request *request, const char *command, json_t *parameters,
                    enum reply_form form)
{
    struct reply *reply = reply_new(api, request, form);
    reply->command = g_strdup(command);
    reply->parameters = json_incref(parameters);
}
