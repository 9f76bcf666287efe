/* The module's table. */
#include "control/protocols/dispatcher/dispatcher.h"

#include <event2/bufferevent.h>
#include <event2/listener.h>

#include "control/protocols/dispatcher/internal.h"

/* The most bytes that are read from one connection in a second. */
enum { READ_RATE = 256 << 10 };

static void reconfigure(void *state)
{
    struct dispatchers *dispatchers = state;
    for (GList *link = dispatchers->logged_in.head; link; link = link->next) {
        struct dispatcher *dispatcher = link->data;
        if (!login_still_holds(dispatcher))
            dispatcher->close_reason = "its ID or key has left the config";
    }
    listener_tend(dispatchers);
}

static void tend_each(const GQueue *queue)
{
    for (GList *link = queue->head, *next; link; link = next) {
        next = link->next;
        connection_tend(link->data);
    }
}

static uint64_t tick(void *state)
{
    struct dispatchers *dispatchers = state;
    uint64_t now = hub_now(dispatchers->hub);
    if (now >= dispatchers->next_listen)
        listener_tend(dispatchers);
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
        connection_close(dispatcher);
    }
}

static void stop(void *state)
{
    struct dispatchers *dispatchers = state;
    close_each(&dispatchers->logged_in);
    close_each(&dispatchers->strangers);
    g_clear_pointer(&dispatchers->listener, evconnlistener_free);
    /* The streams let go of the rate limit in the next turn of the loop. */
    event_base_loop(hub_event_base(dispatchers->hub), EVLOOP_NONBLOCK);
    ev_token_bucket_cfg_free(dispatchers->read_limit);
    g_hash_table_unref(dispatchers->by_id);
    g_hash_table_unref(dispatchers->failures);
    g_free(dispatchers);
}

/* A dispatcher that is enabled again learns of the open emergencies, as one that logs in does. */
static void on_service_change(void *state, uint32_t index)
{
    const struct dispatchers *dispatchers = state;
    struct dispatcher *dispatcher = (struct dispatcher *)local_of(dispatchers->hub, index);
    if (dispatcher->voice == index)
        emergencies_tell(dispatcher);
}

static const struct protocol protocol = {
    .id = PROTOCOL_DISPATCHER,
    .deliver = hearing_receive,
    .on_service_change = on_service_change,
};

const struct module dispatcher_module = {
    .protocol = &protocol,
    .start = start,
    .stop = stop,
    .reconfigure = reconfigure,
    .tick = tick,
    .on_data_message = data_jobs_on_message,
    .on_emergency = emergency_spread,
};
