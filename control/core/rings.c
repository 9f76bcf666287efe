#include "control/core/rings.h"

#include "control/core/internal.h"

enum { MESSAGES_PER_RING = 256 };

static void push(struct hub *hub, unsigned worker, const void *head, size_t head_size, const void *tail,
                 size_t tail_size)
{
    if (!ring_push(&hub->shm->workers[worker].down, head, head_size, tail, tail_size))
        hub_count(hub, CONTROL_UNSENT);
    hub->sent = true;
}

void rings_send_datagram(struct hub *hub, enum hub_port port, struct address_port to, union link link,
                         const uint8_t *payload, size_t length)
{
    struct datagram datagram = {.type = MESSAGE_DATAGRAM, .port = (uint8_t)port, .peer = to, .link = link};
    push(hub, to.address % hub->setup.workers, &datagram, sizeof(datagram), payload, length);
}

void rings_send_order(struct hub *hub, const struct slot_message *message)
{
    unsigned workers = message->type == MESSAGE_CUT ? hub->setup.workers : 1;
    for (unsigned worker = 0; worker < workers; worker++)
        push(hub, worker, message, sizeof(*message), NULL, 0);
}

void rings_wake_soon(struct hub *hub)
{
    hub->sent = true;
}

void rings_wake_workers(struct hub *hub)
{
    if (!hub->sent)
        return;
    for (unsigned worker = 0; worker < hub->setup.workers; worker++) {
        int descriptor = hub->first_wake < 0 ? -1 : hub->first_wake + (int)worker;
        shm_wake(&hub->shm->workers[worker].asleep, descriptor);
    }
    hub->sent = false;
}

void rings_set_frame_taker(struct hub *hub,
                           void (*take)(void *context, uint64_t time, const uint8_t *frame, size_t length),
                           void *context)
{
    hub->take_frame = take;
    hub->frame_context = context;
}

/* A dataplane that dies just after it has reported a call's end leaves the call for the next one to end. */
static bool is_second_end(struct hub *hub, const struct call_report *report)
{
    if (report->type != MESSAGE_CALL_END)
        return false;
    uint16_t serial =
        (uint16_t)(token_serial(report->call.token) | 0x8000); /* It is never 0, which is none. */
    uint16_t *ended = &hub->endpoints[slot_endpoint(report->slot)].ended[slot_number(report->slot)];
    bool reported = *ended == serial;
    *ended = serial;
    return reported;
}

static void on_call(struct hub *hub, const struct call_report *report)
{
    if (is_second_end(hub, report))
        return;
    if (report->radio_moved)
        hub->changes++;
    dynamic_on_call(hub, report);

    /* The facts are gathered first, since a module may forget its part when it learns of the end. */
    struct call_facts facts = hub_call_facts(hub, report->call.token);
    ANNOUNCE(hub, on_call, report, &facts);
}

static void on_datagram(struct hub *hub, struct datagram datagram, const uint8_t *payload, size_t length)
{
    /* The peer may have passed to another repeater while the message waited. */
    uint32_t index = peer_find(&hub->shm->peers, peer_key(datagram.peer, datagram.port));
    datagram.link = paths_way_back(hub, index, &datagram);
    for (const struct running_module *running = hub->modules; running->module; running++) {
        const struct protocol *protocol = running->module->protocol;
        if (protocol && protocol->ports >> datagram.port & 1 && link_is_known(datagram.link)) {
            protocol->receive(running->state, index, &datagram, payload, length);
            return;
        }
    }
    hub_count(hub, CONTROL_UNKNOWN);
}

static void on_copy(struct hub *hub, const struct slot_message *copy)
{
    uint32_t index = slot_endpoint(copy->slot);
    if (registration_at(hub, index)->kind == ENDPOINT_FREE)
        return;
    const struct running_module *running = module_of(hub, index);
    if (running->module->protocol->deliver)
        running->module->protocol->deliver(running->state, copy);
}

static void on_message(struct hub *hub, const union message *message, size_t length)
{
    switch (message->type) {
    case MESSAGE_DATAGRAM:
        on_datagram(hub, message->datagram, message->payload, length);
        break;
    case MESSAGE_CALL_START:
    case MESSAGE_CALL_END:
        on_call(hub, &message->report);
        break;
    case MESSAGE_LOCAL:
        on_copy(hub, &message->about);
        break;
    case MESSAGE_EMERGENCY:
        ANNOUNCE(hub, on_emergency_report, &message->emergency);
        break;
    case MESSAGE_PARROT_START:
    case MESSAGE_PARROT_END:
        ANNOUNCE(hub, on_parrot_call, &message->report);
        break;
    case MESSAGE_PARROT:
        ANNOUNCE(hub, on_parrot_packet, &message->about);
        break;
    case MESSAGE_DATA:
        ANNOUNCE(hub, on_data_packet, &message->data);
        break;
    case MESSAGE_TRUNK:
        ANNOUNCE(hub, on_trunk_notice, &message->notice);
        break;
    case MESSAGE_FRAME:
        if (hub->take_frame)
            hub->take_frame(hub->frame_context, message->tapped.time, message->frame, length);
        break;
    default:
        break;
    }
}

void rings_read(struct hub *hub)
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

bool rings_have_messages(const struct hub *hub)
{
    for (unsigned worker = 0; worker < hub->setup.workers; worker++) {
        for (enum up_ring kind = 0; kind < UP_RING_COUNT; kind++) {
            if (ring_depth(&hub->shm->workers[worker].up[kind]))
                return true;
        }
    }
    return false;
}
