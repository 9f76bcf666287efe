/* Connections: accepting them, cutting their streams into frames, and closing them. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <netinet/tcp.h>

#include "base/datagram.h"
#include "control/core/faults.h"
#include "control/core/feed.h"
#include "control/protocols/dispatcher/dispatcher.h"
#include "control/protocols/dispatcher/internal.h"

#define LOGIN_TIME (10 * SECOND)
#define SILENCE_TIME (30 * SECOND)
#define LISTEN_RETRY (2 * SECOND)

enum {
    STRANGERS_MAX = 2048,
    OUTPUT_MAX = 128 << 10, /* with the kernel's buffer, about two minutes of voice on both slots */
    KERNEL_BUFFER = 32 << 10,
    READ_RATE = 256 << 10, /* bytes a second */
    JUNK_MAX = 16 << 10,   /* with no good frame between */
};

void dispatcher_report(struct dispatcher *dispatcher, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    problem_report(dispatcher->hub, dispatcher->peer, topic, "dispatcher%s%s: %s",
                   dispatcher->voice ? " " : "", dispatcher->voice ? dispatcher->local.name : "", text);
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

static void close_dispatcher(struct dispatcher *dispatcher)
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
    dispatcher->close_reason = dispatcher->close_reason ? dispatcher->close_reason : "the connection closed";
    dispatchers_wake_at(dispatcher->dispatchers, 0);
}

/* The oldest connection of the address that has the most which have yet to log in. */
static struct dispatcher *stranger_to_close(const struct dispatchers *dispatchers)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(NULL, NULL);
    struct dispatcher *chosen = dispatchers->strangers.head->data;
    unsigned most = 0;
    for (const GList *link = dispatchers->strangers.tail; link; link = link->prev) {
        struct dispatcher *dispatcher = link->data;
        gpointer key = hub_key(dispatchers->hub, dispatcher->peer.address);
        unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, key)) + 1;
        g_hash_table_insert(counts, key, GUINT_TO_POINTER(count));
        if (count >= most) {
            most = count;
            chosen = dispatcher;
        }
    }
    return chosen;
}

static void on_connection(UNUSED struct evconnlistener *listener, evutil_socket_t socket,
                          struct sockaddr *address, UNUSED int length, void *context)
{
    struct dispatchers *dispatchers = context;
    struct sockaddr_in peer;
    memcpy(&peer, address, sizeof(peer));
    hub_read_clock(dispatchers->hub);
    if (dispatchers->strangers.length == STRANGERS_MAX)
        close_dispatcher(stranger_to_close(dispatchers));
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &(int){KERNEL_BUFFER}, sizeof(int));
    struct dispatcher *dispatcher = g_new(struct dispatcher, 1);
    *dispatcher = (struct dispatcher){
        {SECTION_DISPATCHER},
        dispatchers,
        dispatchers->hub,
        bufferevent_socket_new(hub_event_base(dispatchers->hub), socket, BEV_OPT_CLOSE_ON_FREE),
        {ntohl(peer.sin_addr.s_addr), ntohs(peer.sin_port)},
        .last_frame = hub_now(dispatchers->hub),
        .tracked = g_hash_table_new(NULL, NULL)};
    g_queue_push_tail(&dispatchers->strangers, dispatcher);
    bufferevent_setcb(dispatcher->stream, on_input, NULL, on_end, dispatcher);
    bufferevent_setwatermark(dispatcher->stream, EV_READ, 0, 2 * PH_FRAME_MAX);
    bufferevent_set_rate_limit(dispatcher->stream, dispatchers->read_limit);
    bufferevent_enable(dispatcher->stream, EV_READ | EV_WRITE);
}

/* Out of descriptors, it would be told of the same connection again and again. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct dispatchers *dispatchers = context;
    fault_set(dispatchers->hub, "dispatchers", "cannot accept a dispatcher: %s", strerror(errno));
    evconnlistener_disable(listener);
}

/* Opens or closes the port, as the config asks. A port that cannot be opened is tried again later. */
static void tend_listener(struct dispatchers *dispatchers)
{
    struct hub *hub = dispatchers->hub;
    struct error error;
    dispatchers->next_listen = hub_now(hub) + LISTEN_RETRY;
    dispatchers->due = 0;

    bool wanted = g_hash_table_size(hub_config(hub)->dispatchers) && hub_config(hub)->dispatcher_listen.port;
    int socket = wanted && !dispatchers->listener
                     ? listener_open("dispatcher_listen", hub_config(hub)->dispatcher_listen,
                                     hub_setup(hub)->floating, &error)
                     : -1;
    if (socket >= 0) {
        dispatchers->listener =
            evconnlistener_new(hub_event_base(dispatchers->hub), on_connection, dispatchers,
                               LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket);
        evconnlistener_set_error_cb(dispatchers->listener, on_accept_error);
    }
    if (!wanted)
        g_clear_pointer(&dispatchers->listener, evconnlistener_free);
    if (dispatchers->listener)
        evconnlistener_enable(dispatchers->listener);
    if (wanted && !dispatchers->listener)
        fault_set(hub, "dispatchers", "%s", error.text);
    else
        fault_clear(hub, "dispatchers", NULL);
}

static void tend(struct dispatcher *dispatcher)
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
        close_dispatcher(dispatcher);
        return;
    }
    if (dispatcher->close_reason) { /* its texts still go out */
        talking_abandon(dispatcher, 0);
        talking_abandon(dispatcher, 1);
        shutdown(bufferevent_getfd(dispatcher->stream), SHUT_RDWR);
    }
    dispatchers_wake_at(dispatcher->dispatchers,
                        dispatcher->held_until ? MIN(dispatcher->held_until, deadline) : deadline);
    for (unsigned slot = 0; dispatcher->voice && slot < 2; slot++) {
        hearing_tick(dispatcher, slot);
        talking_tick(dispatcher, slot);
    }
    data_jobs_tick(dispatcher);
}

static void reconfigure(void *state)
{
    struct dispatchers *dispatchers = state;
    for (GList *link = dispatchers->logged_in.head; link; link = link->next) {
        struct dispatcher *dispatcher = link->data;
        if (!login_still_holds(dispatcher))
            dispatcher->close_reason = "its ID or key has left the config";
    }
    tend_listener(dispatchers);
}

static void tend_each(const GQueue *queue)
{
    for (GList *link = queue->head, *next; link; link = next) {
        next = link->next;
        tend(link->data);
    }
}

static uint64_t tick(void *state)
{
    struct dispatchers *dispatchers = state;
    uint64_t now = hub_now(dispatchers->hub);
    if (now >= dispatchers->next_listen)
        tend_listener(dispatchers);
    if (now >= dispatchers->due) {
        dispatchers->due = UINT64_MAX;
        tend_each(&dispatchers->strangers);
        tend_each(&dispatchers->logged_in);
    }
    return dispatchers->due;
}

static void *start(struct hub *hub)
{
    if (!hub_event_base(hub))
        return NULL;
    struct dispatchers *dispatchers = g_new(struct dispatchers, 1);
    *dispatchers = (struct dispatchers){
        .hub = hub,
        .read_limit = ev_token_bucket_cfg_new(READ_RATE / 10, READ_RATE, EV_RATE_LIMIT_MAX, EV_RATE_LIMIT_MAX,
                                              &(struct timeval){0, 100000}),
        .by_id = g_hash_table_new(NULL, NULL),
        .failures = g_hash_table_new_full(NULL, NULL, NULL, g_free),
    };
    return dispatchers;
}

static void close_each(GQueue *queue)
{
    for (struct dispatcher *dispatcher; (dispatcher = g_queue_peek_head(queue));) {
        dispatcher->close_reason = "the hub is stopping";
        close_dispatcher(dispatcher);
    }
}

static void stop(void *state)
{
    struct dispatchers *dispatchers = state;
    close_each(&dispatchers->logged_in);
    close_each(&dispatchers->strangers);
    g_clear_pointer(&dispatchers->listener, evconnlistener_free);
    event_base_loop(hub_event_base(dispatchers->hub),
                    EVLOOP_NONBLOCK); /* the streams let go of the rate limit */
    ev_token_bucket_cfg_free(dispatchers->read_limit);
    g_hash_table_unref(dispatchers->by_id);
    g_hash_table_unref(dispatchers->failures);
    g_free(dispatchers);
}

static const struct protocol protocol = {.id = PROTOCOL_DISPATCHER, .deliver = hearing_receive};

const struct module dispatcher_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .reconfigure = reconfigure,
    .tick = tick,
    .on_data_message = data_jobs_on_message,
    .on_emergency = emergency_spread,
};
