#include "control/hub.h"

#include "control/calls/emergencies.h"
#include "control/calls/journal.h"
#include "control/calls/parrot.h"
#include "control/data/monitor.h"
#include "control/locals.h"
#include "control/notices.h"
#include "control/sessions/sessions.h"
#include "control/sessions/signal.h"
#include "shm/decide.h"

enum { MESSAGES_PER_RING = 256 };

struct hub *hub_new(struct shm *shm, const struct setup *setup, uint64_t now)
{
    struct hub *hub = g_new(struct hub, 1);
    *hub = (struct hub){
        .shm = shm,
        .setup = *setup,
        .now = now,
        .date_offset = clock_date() - now,
        .first_wake = -1,
        .drops_map = -1,
        .peers = g_new0(struct peer, ENDPOINT_INDEXES),
        .addresses = g_hash_table_new(NULL, NULL),
        .recheck = g_array_new(false, false, sizeof(uint32_t)),
        .startups = startups_new(),
        .strays = strays_new(),
        .dropped = dropped_new(),
        .signals = signals_new(),
        .admission = admission_new(),
        .mesh = mesh_new(),
        .notices = notices_new(),
        .journal = journal_new(),
        .parrot = parrot_new(),
        .monitor = monitor_new(),
    };
    PUBLISH(shm->tap.on, false);
    sessions_adopt(hub);
    dropped_recall(hub);
    return hub;
}

void hub_free(struct hub *hub)
{
    for (size_t i = 0; i < TROUBLE_COUNT; i++)
        g_free(hub->troubles[i]);
    for (size_t i = 0; i < NAMES_KIND_COUNT; i++)
        names_free(hub->names[i]);
    monitor_free(hub->monitor);
    parrot_free(hub->parrot);
    journal_free(hub->journal);
    notices_free(hub->notices);
    g_free(hub->mesh);
    admission_free(hub->admission);
    signals_free(hub->signals);
    dropped_free(hub->dropped);
    strays_free(hub->strays);
    startups_free(hub->startups);
    g_array_unref(hub->recheck);
    g_hash_table_unref(hub->addresses);
    g_free(hub->peers);
    routing_free(hub->routing);
    config_free(hub->config);
    g_free(hub);
}

/* Builds tables for `config`, unseen by the workers. */
static bool build(struct hub *hub, struct config *config)
{
    routing_free(hub->routing);
    hub->config = config;
    hub->routing = routing_new(hub->shm, config);
    FOR_EACH_SESSION(hub, index) {
        hub->peers[index].site = hub->peers[index].hearing = NULL;
        session_refresh(hub, index);
    }
    return hub->routing->subscriptions <= SUBSCRIPTIONS_MAX && routing_publish(hub->routing);
}

bool hub_apply(struct hub *hub, struct config *config, struct error *error)
{
    struct config *old = hub->config;
    if (old && !config_can_replace(old, config, error)) {
        config_free(config);
        return false;
    }
    /* At the start there is nothing to go back to, and the repeaters that did not fit are logged. */
    bool good = build(hub, config) || !old;
    if (!good) {
        error_set(error,
                  "the registered repeaters would have more than %d subscriptions; write runs of talkgroups "
                  "as ranges",
                  SUBSCRIPTIONS_MAX);
        build(hub, old);
    }
    routing_publish(hub->routing);
    routing_go_live(hub->routing);
    FOR_EACH_SESSION(hub, index)
        admission_review(hub, index);
    config_free(good ? old : config);
    hub->configs++;
    hub->next_scan = 0;
    return good;
}

static void push(struct hub *hub, unsigned worker, const void *head, size_t head_size, const void *tail,
                 size_t tail_size)
{
    if (!ring_push(&hub->shm->workers[worker].down, head, head_size, tail, tail_size))
        HUB_COUNT(hub, UNSENT);
    hub->sent = true;
}

void hub_send(struct hub *hub, enum msc_port port, struct address_port to, union link link,
              const uint8_t *payload, size_t length)
{
    struct datagram datagram = {MESSAGE_DATAGRAM, (uint8_t)port, .peer = to, .link = link};
    push(hub, to.address % hub->setup.workers, &datagram, sizeof(datagram), payload, length);
}

void hub_order(struct hub *hub, const struct slot_message *message)
{

    for (unsigned worker = 0; worker < (message->type == MESSAGE_CUT ? hub->setup.workers : 1); worker++)
        push(hub, worker, message, sizeof(*message), NULL, 0);
}

/* A dataplane that dies just after it has reported a call's end leaves the call for the next one to end. */
static void on_call(struct hub *hub, const struct call_report *report)
{
    uint16_t serial = (uint16_t)(token_serial(report->call.token) | 0x8000); /* never 0, which is none */
    uint16_t *ended = &hub->peers[slot_endpoint(report->slot)].ended[slot_number(report->slot)];
    if (report->type == MESSAGE_CALL_END) {
        if (*ended == serial)
            return;
        *ended = serial;
    }
    dynamic_on_call(hub, report);
    journal_on_call(hub, report);
    signal_on_call(hub, report);
}

static void on_message(struct hub *hub, const union message *message, size_t length)
{
    if (message->type == MESSAGE_DATAGRAM) {
        sessions_receive(hub, &message->datagram, message->payload, length);
    } else if (message->type == MESSAGE_CALL_START || message->type == MESSAGE_CALL_END) {
        on_call(hub, &message->report);
    } else if (message->type == MESSAGE_EMERGENCY) {
        journal_on_emergency(hub, &message->emergency);
    } else if (message->type == MESSAGE_PARROT_START || message->type == MESSAGE_PARROT_END) {
        parrot_on_call(hub, &message->report);
    } else if (message->type == MESSAGE_PARROT) {
        parrot_on_packet(hub, &message->about);
    } else if (message->type == MESSAGE_LOCAL) {
        struct local *local = hub->peers[slot_endpoint(message->about.slot)].local;
        if (local)
            local->hear(local, &message->about);
    } else if (message->type == MESSAGE_DATA) {
        monitor_on_packet(hub, &message->data);
    } else if (message->type == MESSAGE_FRAME && hub->tap.take) {
        hub->tap.take(hub, message->tapped.time, message->frame, length);
    }
}

static void read_rings(struct hub *hub)
{
    union message message;
    size_t length;
    for (enum up_ring kind = 0; kind < UP_RING_COUNT; kind++) {
        for (unsigned worker = 0; worker < hub->setup.workers; worker++) {
            struct ring *ring = &hub->shm->workers[worker].up[kind];
            for (unsigned i = 0; i < MESSAGES_PER_RING && message_pop(ring, &message, &length); i++)
                on_message(hub, &message, length);
        }
    }
}

/* A slot that has left a call's lists would otherwise stay held, with no terminator, until that call ends. */
static void release_if_unsubscribed(struct hub *hub, uint32_t slot)
{
    uint64_t owner = ACQUIRE(hub->shm->out[slot].owner);
    union call call;
    struct subscription subscription;
    if (owner & OWNER_SENDING || !owner_call(hub->shm, owner, &call))
        return;
    bool same =
        decide_subscription(shm_tables(hub->shm), &call, slot, &subscription) &&
        (subscription.kind == LIST_MAPPED) == !!(owner & OWNER_MAPPED) &&
        (call_is_data(&call) || subscription.destination == LOAD_RELAXED(hub->shm->out[slot].heard_as));
    if (!same)
        hub_order(hub, &(struct slot_message){MESSAGE_RELEASE, slot, .token = owner});
}

static void publish(struct hub *hub)
{
    if (!routing_publish(hub->routing))
        notice(hub, LEVEL_ERROR,
               "the routing tables are full, so some repeaters miss calls; shorten the talkgroup lists and "
               "reload");
    for (guint i = 0; i < 2 * hub->recheck->len; i++)
        release_if_unsubscribed(hub, slot_id(g_array_index(hub->recheck, uint32_t, i / 2), i % 2));
    g_array_set_size(hub->recheck, 0);
}

static void scan(struct hub *hub)
{
    uint64_t shortest = MIN(hub->config->repeater_timeout, hub->config->dynamic_timeout);
    hub->next_scan = hub->now + MIN(shortest / 10, SECOND / 2);
    FOR_EACH_SESSION(hub, index) {
        if (hub->shm->sessions[index].kind == SESSION_REPEATER && !LOAD_RELAXED(hub->shm->standby) &&
            !keepalive_expire(hub, index)) {
            rdac_tick(hub, index);
            dynamic_expire(hub, index);
        }
    }
    emergencies_expire(hub);
    monitor_expire(hub);
    dropped_expire(hub);
    notices_tick(hub);
}

static bool has_messages(const struct hub *hub)
{
    for (unsigned i = 0; i < hub->setup.workers * UP_RING_COUNT; i++) {
        if (ring_depth(&hub->shm->workers[i / UP_RING_COUNT].up[i % UP_RING_COUNT]))
            return true;
    }
    return false;
}

bool hub_flush(struct hub *hub)
{
    publish(hub);

    for (unsigned worker = 0; hub->sent && worker < hub->setup.workers; worker++)
        shm_wake(&hub->shm->workers[worker].asleep, hub->first_wake < 0 ? -1 : hub->first_wake + (int)worker);
    hub->sent = false;
    shm_announce_sleep(&hub->shm->control_asleep);
    return has_messages(hub);
}

uint64_t hub_step(struct hub *hub, uint64_t now)
{
    hub->now = now;
    hub->next_wake = UINT64_MAX;
    read_rings(hub);
    if (now >= hub->next_scan)
        scan(hub);
    startups_tick(hub);
    strays_tick(hub);
    signals_tick(hub);
    mesh_tick(hub);
    parrot_tick(hub);
    return hub_flush(hub) ? now : MIN(hub->next_wake, hub->next_scan);
}
