/* Connections: accepting them, cutting their streams into frames, and closing them. */
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/listener.h>
#include <netinet/tcp.h>

#include "base/datagram.h"
#include "control/dispatch/dispatch.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"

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

void console_complain(struct console *console, const char *topic, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    complain(console->hub, console->peer, topic, "dispatcher%s%s: %s", console->voice ? " " : "",
             console->voice ? console->local.name : "", text);
}

void console_send(struct console *console, struct ph_frame frame)
{
    uint8_t bytes[PH_FRAME_MAX];
    frame.sequence = console->sequence++;
    if (evbuffer_get_length(bufferevent_get_output(console->stream)) < OUTPUT_MAX) {
        bufferevent_write(console->stream, bytes, ph_write(bytes, &frame));
    } else if (!console->farewell) {
        console->farewell = "it does not read what it is sent";
        dispatch_wake_at(console->dispatch, 0);
    }
}

static void close_console(struct console *console)
{
    struct dispatch *dispatch = console->dispatch;
    struct hub *hub = console->hub;
    if (console->voice) {
        notice(hub, LEVEL_INFO, "dispatcher %s left: %s", console->local.name, console->farewell);
        if (hub->events.listen)
            event_emit(hub, "dispatcher_down",
                       json_pack("{ss ss}", "site", console->local.name, "reason", console->farewell));
        talking_abandon(console, 0);
        talking_abandon(console, 1);
        errands_clear(console);
        admission_note_departure(hub, hub->peers[console->voice].site, console->farewell);
        session_remove(hub, console->voice, NULL);
        session_remove(hub, console->data, NULL);
        if (g_hash_table_lookup(dispatch->by_id, GUINT_TO_POINTER(console->id)) == console)
            g_hash_table_remove(dispatch->by_id, GUINT_TO_POINTER(console->id));
    }
    g_queue_remove(console->voice ? &dispatch->consoles : &dispatch->strangers, console);
    g_hash_table_unref(console->tracked);
    bufferevent_free(console->stream);
    g_free(console);
}

static void on_input(struct bufferevent *stream, void *context)
{
    struct console *console = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    hub_read_clock(console->hub);
    dispatch_wake_at(console->dispatch, 0);
    for (size_t length = 1; length && !console->farewell && console->hub->now >= console->held_until;) {
        struct ph_frame frame;
        size_t skipped;
        length = ph_find(evbuffer_pullup(input, -1), evbuffer_get_length(input), &frame, &skipped);
        if (skipped && !console->junk) {
            HUB_COUNT(console->hub, DISPATCHER_BAD_FRAMES);
            console_complain(console, "bad_frame", "discarded a frame with a wrong signature, length or CRC");
        }
        console->junk = length ? 0 : console->junk + skipped;
        if (console->junk > JUNK_MAX)
            console->farewell = "it sends no frames of this protocol";
        if (length && console->voice) {
            console->last_frame = console->hub->now;
            command_receive(console, &frame);
        } else if (length && !login_try(console, &frame)) {
            length = 0;
        }
        evbuffer_drain(input, skipped + length);
    }
}

static void on_end(UNUSED struct bufferevent *stream, UNUSED short what, void *context)
{
    struct console *console = context;
    console->farewell = console->farewell ? console->farewell : "the connection closed";
    dispatch_wake_at(console->dispatch, 0);
}

/* The oldest connection of the address that has the most which have yet to log in. */
static struct console *stranger_to_close(const struct dispatch *dispatch)
{
    g_autoptr(GHashTable) counts = g_hash_table_new(NULL, NULL);
    struct console *chosen = dispatch->strangers.head->data;
    unsigned most = 0;
    for (const GList *link = dispatch->strangers.tail; link; link = link->prev) {
        struct console *console = link->data;
        gpointer key = hub_key(dispatch->hub, console->peer.address);
        unsigned count = GPOINTER_TO_UINT(g_hash_table_lookup(counts, key)) + 1;
        g_hash_table_insert(counts, key, GUINT_TO_POINTER(count));
        if (count >= most) {
            most = count;
            chosen = console;
        }
    }
    return chosen;
}

static void on_connection(UNUSED struct evconnlistener *listener, evutil_socket_t socket,
                          struct sockaddr *address, UNUSED int length, void *context)
{
    struct dispatch *dispatch = context;
    struct sockaddr_in peer;
    memcpy(&peer, address, sizeof(peer));
    hub_read_clock(dispatch->hub);
    if (dispatch->strangers.length == STRANGERS_MAX)
        close_console(stranger_to_close(dispatch));
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(socket, SOL_SOCKET, SO_SNDBUF, &(int){KERNEL_BUFFER}, sizeof(int));
    struct console *console = g_new(struct console, 1);
    *console = (struct console){{SECTION_DISPATCHER, .hear = hearing_receive},
                                dispatch,
                                dispatch->hub,
                                bufferevent_socket_new(dispatch->base, socket, BEV_OPT_CLOSE_ON_FREE),
                                {ntohl(peer.sin_addr.s_addr), ntohs(peer.sin_port)},
                                .last_frame = dispatch->hub->now,
                                .tracked = g_hash_table_new(NULL, NULL)};
    g_queue_push_tail(&dispatch->strangers, console);
    bufferevent_setcb(console->stream, on_input, NULL, on_end, console);
    bufferevent_setwatermark(console->stream, EV_READ, 0, 2 * PH_FRAME_MAX);
    bufferevent_set_rate_limit(console->stream, dispatch->read_limit);
    bufferevent_enable(console->stream, EV_READ | EV_WRITE);
}

/* Out of descriptors, it would be told of the same connection again and again. */
static void on_accept_error(struct evconnlistener *listener, void *context)
{
    struct dispatch *dispatch = context;
    trouble_set(dispatch->hub, TROUBLE_DISPATCH, "cannot accept a dispatcher: %s", strerror(errno));
    evconnlistener_disable(listener);
}

static void follow_config(struct dispatch *dispatch)
{
    struct hub *hub = dispatch->hub;
    struct error error;
    if (dispatch->configs == hub->configs && hub->now < dispatch->next_listen)
        return;
    dispatch->next_listen = hub->now + LISTEN_RETRY;
    for (GList *link = dispatch->consoles.head; link && dispatch->configs != hub->configs;
         link = link->next) {
        if (!login_still_holds(link->data))
            ((struct console *)link->data)->farewell = "its ID or key has left the config";
    }
    dispatch->configs = hub->configs;
    dispatch->due = 0;
    bool wanted = g_hash_table_size(hub->config->dispatchers) && hub->config->dispatcher_listen.port;
    int socket =
        wanted && !dispatch->listener
            ? listener_open("dispatcher_listen", hub->config->dispatcher_listen, hub->setup.floating, &error)
            : -1;
    if (socket >= 0) {
        dispatch->listener = evconnlistener_new(dispatch->base, on_connection, dispatch,
                                                LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket);
        evconnlistener_set_error_cb(dispatch->listener, on_accept_error);
    }
    if (!wanted)
        g_clear_pointer(&dispatch->listener, evconnlistener_free);
    if (dispatch->listener)
        evconnlistener_enable(dispatch->listener);
    if (wanted && !dispatch->listener)
        trouble_set(hub, TROUBLE_DISPATCH, "%s", error.text);
    else
        trouble_clear(hub, TROUBLE_DISPATCH, NULL);
}

static void tend(struct console *console)
{
    struct hub *hub = console->hub;
    uint64_t deadline = console->last_frame + (console->voice ? SILENCE_TIME : LOGIN_TIME);
    if (console->held_until && hub->now >= console->held_until) {
        console->held_until = 0;
        on_input(console->stream, console);
    } else if (!console->farewell && (hub->now >= deadline || LOAD_RELAXED(hub->shm->standby))) {
        console->farewell = LOAD_RELAXED(hub->shm->standby) ? "this hub is standing by" : "it fell silent";
    }
    if (console->farewell && (!errands_unsent(console) || hub->now >= deadline)) {
        close_console(console);
        return;
    }
    if (console->farewell) { /* its texts still go out */
        talking_abandon(console, 0);
        talking_abandon(console, 1);
        shutdown(bufferevent_getfd(console->stream), SHUT_RDWR);
    }
    dispatch_wake_at(console->dispatch, console->held_until ? MIN(console->held_until, deadline) : deadline);
    for (unsigned slot = 0; console->voice && slot < 2; slot++) {
        hearing_tick(console, slot);
        talking_tick(console, slot);
    }
    errands_tick(console);
}

uint64_t dispatch_tick(struct dispatch *dispatch)
{
    follow_config(dispatch);
    if (dispatch->hub->now < dispatch->due)
        return dispatch->due;
    dispatch->due = UINT64_MAX;
    for (size_t i = 0; i < 2; i++) {
        for (GList *link = i ? dispatch->consoles.head : dispatch->strangers.head, *next; link; link = next) {
            next = link->next;
            tend(link->data);
        }
    }
    return dispatch->due;
}

struct dispatch *dispatch_new(struct hub *hub, struct event_base *base)
{
    struct dispatch *dispatch = hub->dispatch = g_new(struct dispatch, 1);
    *dispatch = (struct dispatch){
        hub, base,
        .read_limit = ev_token_bucket_cfg_new(READ_RATE / 10, READ_RATE, EV_RATE_LIMIT_MAX, EV_RATE_LIMIT_MAX,
                                              &(struct timeval){0, 100000}),
        .by_id = g_hash_table_new(NULL, NULL), .failures = g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    hub->on_emergency = emergency_spread;
    hub->on_reading = errands_on_reading;
    return dispatch;
}

void dispatch_free(struct dispatch *dispatch)
{
    for (struct console *console;
         (console =
              g_queue_peek_head(dispatch->consoles.length ? &dispatch->consoles : &dispatch->strangers));) {
        console->farewell = "the hub is stopping";
        close_console(console);
    }
    dispatch->hub->on_emergency = NULL;
    dispatch->hub->on_reading = NULL;
    g_clear_pointer(&dispatch->listener, evconnlistener_free);
    event_base_loop(dispatch->base, EVLOOP_NONBLOCK); /* the streams let go of the rate limit */
    ev_token_bucket_cfg_free(dispatch->read_limit);
    g_hash_table_unref(dispatch->by_id);
    g_hash_table_unref(dispatch->failures);
    g_free(dispatch);
}
