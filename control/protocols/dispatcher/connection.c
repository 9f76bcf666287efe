/* Connections: opening them, cutting their streams into frames, and closing them. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <netinet/tcp.h>

#include "control/core/feed.h"
#include "control/protocols/dispatcher/internal.h"

#define LOGIN_TIME (10 * SECOND)
#define SILENCE_TIME (30 * SECOND)

enum {
    OUTPUT_MAX = 128 << 10, /* With the kernel's buffer, this is about two minutes of voice on both slots. */
    KERNEL_BUFFER = 32 << 10,
    JUNK_MAX = 16 << 10, /* So many bytes with no good frame among them close a connection. */
};

void dispatcher_report(struct dispatcher *dispatcher, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (dispatcher->voice)
        problem_report(dispatcher->hub, dispatcher->peer, topic, "dispatcher %s: %s", dispatcher->local.name,
                       text);
    else
        problem_report(dispatcher->hub, dispatcher->peer, topic, "dispatcher: %s", text);
}

void dispatcher_send(struct dispatcher *dispatcher, struct ph_frame frame)
{
    uint8_t bytes[PH_FRAME_MAX];
    frame.sequence = dispatcher->sequence++;
    if (evbuffer_get_length(bufferevent_get_output(dispatcher->stream)) < OUTPUT_MAX) {
        bufferevent_write(dispatcher->stream, bytes, ph_write(bytes, &frame));
    } else if (!dispatcher->close_reason) {
        dispatcher->close_reason = "it does not read what it is sent";
        dispatchers_wake_at(dispatcher->dispatchers, 0);
    }
}

void connection_close(struct dispatcher *dispatcher)
{
    struct dispatchers *dispatchers = dispatcher->dispatchers;
    struct hub *hub = dispatcher->hub;
    if (dispatcher->voice) {
        log_limited(hub, LEVEL_INFO, "dispatcher %s left: %s", dispatcher->local.name,
                    dispatcher->close_reason);
        if (feed_is_followed(hub))
            feed_publish(
                hub, "dispatcher_down",
                json_pack("{ss ss}", "site", dispatcher->local.name, "reason", dispatcher->close_reason));
        talking_abandon(dispatcher, 0);
        talking_abandon(dispatcher, 1);
        data_jobs_clear(dispatcher);
        site_note_departure(hub, endpoint_site(hub, dispatcher->voice), dispatcher->close_reason);
        endpoint_remove(hub, dispatcher->voice, NULL);
        endpoint_remove(hub, dispatcher->data, NULL);
        if (g_hash_table_lookup(dispatchers->by_id, GUINT_TO_POINTER(dispatcher->id)) == dispatcher)
            g_hash_table_remove(dispatchers->by_id, GUINT_TO_POINTER(dispatcher->id));
    }
    g_queue_remove(dispatcher->voice ? &dispatchers->logged_in : &dispatchers->strangers, dispatcher);
    g_hash_table_unref(dispatcher->tracked);
    bufferevent_free(dispatcher->stream);
    g_free(dispatcher);
}

static void on_input(struct bufferevent *stream, void *context)
{
    struct dispatcher *dispatcher = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    hub_read_clock(dispatcher->hub);
    dispatchers_wake_at(dispatcher->dispatchers, 0);
    for (size_t length = 1;
         length && !dispatcher->close_reason && hub_now(dispatcher->hub) >= dispatcher->held_until;) {
        struct ph_frame frame;
        size_t skipped;
        length = ph_find(evbuffer_pullup(input, -1), evbuffer_get_length(input), &frame, &skipped);
        if (skipped && !dispatcher->junk) {
            hub_count(dispatcher->hub, CONTROL_DISPATCHER_BAD_FRAMES);
            dispatcher_report(dispatcher, "bad_frame",
                              "discarded a frame with a wrong signature, length or CRC");
        }
        dispatcher->junk = length ? 0 : dispatcher->junk + skipped;
        if (dispatcher->junk > JUNK_MAX)
            dispatcher->close_reason = "it sends no frames of this protocol";
        if (length && dispatcher->voice) {
            dispatcher->last_frame = hub_now(dispatcher->hub);
            command_receive(dispatcher, &frame);
        } else if (length && !login_try(dispatcher, &frame)) {
            length = 0;
        }
        evbuffer_drain(input, skipped + length);
    }
}

static void on_end(UNUSED struct bufferevent *stream, UNUSED short what, void *context)
{
    struct dispatcher *dispatcher = context;
    if (!dispatcher->close_reason)
        dispatcher->close_reason = "the connection closed";
    dispatchers_wake_at(dispatcher->dispatchers, 0);
}

void connection_open(struct dispatchers *dispatchers, int socket, struct address_port peer)
{
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &(int){KERNEL_BUFFER}, sizeof(int));
    struct dispatcher *dispatcher = g_new(struct dispatcher, 1);
    *dispatcher = (struct dispatcher){
        .local.section = SECTION_DISPATCHER,
        .dispatchers = dispatchers,
        .hub = dispatchers->hub,
        .stream = bufferevent_socket_new(hub_event_base(dispatchers->hub), socket, BEV_OPT_CLOSE_ON_FREE),
        .peer = peer,
        .last_frame = hub_now(dispatchers->hub),
        .tracked = g_hash_table_new(NULL, NULL),
    };
    g_queue_push_tail(&dispatchers->strangers, dispatcher);
    bufferevent_setcb(dispatcher->stream, on_input, NULL, on_end, dispatcher);
    bufferevent_setwatermark(dispatcher->stream, EV_READ, 0, 2 * PH_FRAME_MAX);
    bufferevent_set_rate_limit(dispatcher->stream, dispatchers->read_limit);
    bufferevent_enable(dispatcher->stream, EV_READ | EV_WRITE);
}

void connection_tend(struct dispatcher *dispatcher)
{
    struct hub *hub = dispatcher->hub;
    uint64_t deadline = dispatcher->last_frame + (dispatcher->voice ? SILENCE_TIME : LOGIN_TIME);
    if (dispatcher->held_until && hub_now(hub) >= dispatcher->held_until) {
        dispatcher->held_until = 0;
        on_input(dispatcher->stream, dispatcher);
    } else if (!dispatcher->close_reason && (hub_now(hub) >= deadline || hub_is_standby(hub))) {
        dispatcher->close_reason = hub_is_standby(hub) ? "this hub is standing by" : "it fell silent";
    }
    if (dispatcher->close_reason && (!data_jobs_unsent(dispatcher) || hub_now(hub) >= deadline)) {
        connection_close(dispatcher);
        return;
    }
    if (dispatcher->close_reason) {
        /* The connection stays until its texts have gone out. */
        talking_abandon(dispatcher, 0);
        talking_abandon(dispatcher, 1);
        shutdown(bufferevent_getfd(dispatcher->stream), SHUT_RDWR);
    }
    dispatchers_wake_at(dispatcher->dispatchers, deadline);
    if (dispatcher->held_until)
        dispatchers_wake_at(dispatcher->dispatchers, dispatcher->held_until);
    for (unsigned slot = 0; dispatcher->voice && slot < 2; slot++) {
        hearing_tick(dispatcher, slot);
        talking_tick(dispatcher, slot);
    }
    data_jobs_tick(dispatcher);
}
