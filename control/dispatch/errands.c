/*
 * A dispatcher's texts, requests and responses go out one after another, on the beat. Those that a radio must
 * answer then wait for that, and are sent again if it does not. What radios send comes back here too.
 */
#include "control/dispatch/dispatch.h"
#include "shm/decide.h"

#define ANSWER_TIME (4 * SECOND)
#define BUSY_TIME MINUTE /* that an errand waits for the radio's slot */
#define LOOK_INTERVAL (100 * MS)

enum { TRIES = 3, ERRANDS_MAX = 256 };

struct errand {
    GArray *packets;
    guint next;
    struct lc lc;
    unsigned slot;
    uint32_t target; /* the handle of the slot that a response goes back to; else 0 */
    enum { AWAITS_NOTHING, AWAITS_RESPONSE, AWAITS_RADIO_CHECK } awaits;
    bool is_text;
    uint32_t asked_with; /* the sequence of the dispatcher's frame */
    uint8_t number, text_number;
    unsigned tries;
    uint64_t since, not_before;
};

static void discard(struct console *console, struct errand *errand)
{
    g_queue_remove(&console->errands, errand);
    g_array_unref(errand->packets);
    g_free(errand);
}

void errands_clear(struct console *console)
{
    while (console->errands.length)
        discard(console, g_queue_peek_head(&console->errands));
}

bool errands_unsent(const struct console *console)
{
    const GList *link = console->errands.head;
    while (link && ((const struct errand *)link->data)->tries)
        link = link->next;
    return link != NULL;
}

/* One of `data` and `signalling` is used. */
static void add(struct console *console, struct errand errand, const struct data_call *data,
                struct signalling signalling)
{
    struct packet packets[DATA_PACKETS_MAX];
    struct stream stream = {.slot = (uint8_t)errand.slot, .colour = 1};
    size_t count =
        data ? data_compose(packets, &stream, data) : signalling_compose(packets, &stream, signalling);
    if (console->errands.length >= ERRANDS_MAX || !count) {
        console_complain(console, "queue_full",
                         "something for %u was not sent: it is too long, or %d others are waiting",
                         lc_destination(&stream.lc), ERRANDS_MAX);
        return;
    }
    errand.packets =
        g_array_append_vals(g_array_new(false, false, sizeof(struct packet)), packets, (guint)count);
    errand.lc = stream.lc;
    errand.since = console->hub->now;
    (errand.target ? g_queue_push_head : g_queue_push_tail)(&console->errands,
                                                            g_memdup2(&errand, sizeof(errand)));
    dispatch_wake_at(console->dispatch, 0);
}

void errand_add_content(struct console *console, const struct ph_frame *asked, bool group,
                        struct content *content)
{
    uint8_t count = ++console->messages_sent;
    struct data_call data = {.group = group,
                             .source = console->id,
                             .destination = asked->destination,
                             .number = count & RESPONSE_NUMBER_MASK};
    if (content->kind == CONTAINS_TEXT)
        content->text.number = count % 32;
    content_write(&data, content, (uint32_t)(hub_today(console->hub) / SECOND));
    add(console,
        (struct errand){.slot = asked->slot,
                        .awaits =
                            group || content->kind == CONTAINS_RECEIPT ? AWAITS_NOTHING : AWAITS_RESPONSE,
                        .is_text = content->kind == CONTAINS_TEXT,
                        .asked_with = asked->sequence,
                        .number = data.number,
                        .text_number = content->text.number},
        &data, (struct signalling){0});
}

void errand_add_signalling(struct console *console, unsigned slot, struct signalling signalling)
{
    add(console,
        (struct errand){.slot = slot,
                        .awaits = signalling.kind == CSBK_RADIO_CHECK ? AWAITS_RADIO_CHECK : AWAITS_NOTHING},
        NULL, signalling);
}

static bool is_in_the_way(const struct console *console, const struct errand *errand)
{
    const struct hub *hub = console->hub;
    union call call =
        local_plan(hub, slot_id(console->data, errand->slot), &errand->lc, errand->target, true);
    for (const GList *link = console->errands.head; link->data != errand && !errand->target;
         link = link->next) {
        if (lc_destination(&((const struct errand *)link->data)->lc) == lc_destination(&errand->lc))
            return true;
    }
    if (errand->target || elapsed(hub->now, errand->since) > BUSY_TIME)
        return false;
    if (route_has_one_listener(call.route))
        return decide_claim_now(hub->shm, handle_slot(call.route.target), &call, hub->now) < CLAIM_IDLE;
    /* To a group, the dispatcher's own slot shows whether somebody is talking there. */
    uint64_t owner = ACQUIRE(hub->shm->out[slot_id(console->voice, errand->slot)].owner);
    return lc_is_group(&errand->lc) && owner_is_live(hub->shm, owner);
}

/* The one that is on the air, or else the first that can go. */
static struct errand *choose(struct console *console)
{
    for (GList *link = console->errands.head; link; link = link->next) {
        if (((struct errand *)link->data)->next)
            return link->data;
    }
    for (GList *link = console->errands.head, *next; link; link = next) {
        struct errand *errand = link->data;
        next = link->next;
        if (console->hub->now < errand->not_before)
            continue;
        if (errand->tries == TRIES)
            discard(console, errand);
        else if (!is_in_the_way(console, errand))
            return errand;
    }
    return NULL;
}

void errands_tick(struct console *console)
{
    struct hub *hub = console->hub;
    struct errand *errand = hub->now >= console->errand_due ? choose(console) : NULL;
    if (errand) {
        struct packet *packet = &g_array_index(errand->packets, struct packet, errand->next++);
        put_le32(packet->bytes + SVC_SEQUENCE, ++console->bursts_sent);
        local_send(hub, console->data, packet, errand->target);
        console->errand_due = hub->now + BURST_INTERVAL_US;
    }
    if (errand && errand->next == errand->packets->len) {
        local_finish(hub, slot_id(console->data, errand->slot));
        errand->next = 0;
        errand->tries++;
        errand->not_before = hub->now + ANSWER_TIME;
        if (errand->awaits == AWAITS_NOTHING)
            discard(console, errand);
    }
    if (console->errands.length)
        dispatch_wake_at(console->dispatch,
                         console->errand_due > hub->now ? console->errand_due : hub->now + LOOK_INTERVAL);
}

static bool answers(const struct errand *errand, const struct reading *reading)
{
    const struct data_call *data = reading->data;
    if (!errand->tries || errand->next ||
        lc_destination(&errand->lc) != (data ? data->source : reading->signalling.source))
        return false;
    if (!data)
        return errand->awaits == AWAITS_RADIO_CHECK && reading->signalling.kind == CSBK_RADIO_CHECK_ANSWER;
    if (errand->is_text && reading->content && reading->content->kind == CONTAINS_RECEIPT)
        return reading->receipt_number == errand->text_number;
    return errand->awaits == AWAITS_RESPONSE && data->format == FORMAT_RESPONSE &&
           data->response == (RESPONSE_ACK | errand->number);
}

static void settle(struct console *console, const struct reading *reading)
{
    GList *link = console->errands.head;
    while (link && !answers(link->data, reading))
        link = link->next;
    struct errand *errand = link ? link->data : NULL;
    uint8_t sequence[4];
    if (!errand)
        return;
    put_le32(sequence, errand->asked_with);
    if (errand->is_text || errand->awaits == AWAITS_RADIO_CHECK)
        console_send(console,
                     (struct ph_frame){errand->is_text ? PH_TEXT_ACK : PH_RADIO_CHECK_ACK,
                                       (uint8_t)errand->slot, lc_destination(&errand->lc), console->id,
                                       sequence, errand->is_text ? sizeof(sequence) : 0});
    discard(console, errand);
    dispatch_wake_at(console->dispatch, 0);
}

static void acknowledge(struct console *console, const struct reading *reading)
{
    struct data_call response;
    unsigned slot = slot_number(reading->slot);
    /* Another dispatcher hears on its other session, so that response is routed. */
    const struct local *local = console->hub->peers[slot_endpoint(reading->slot)].local;
    data_respond(&response, reading->data, reading->damaged ? RESPONSE_BAD_CRC : RESPONSE_ACK);
    struct errand errand = {.slot = slot};
    if (!local || local->section != SECTION_DISPATCHER)
        errand.target = shm_handle(console->hub->shm, reading->slot);
    if (reading->data->confirmed)
        add(console, errand, &response, (struct signalling){0});
    if (reading->wants_receipt)
        errand_add_content(
            console, &(struct ph_frame){.slot = (uint8_t)slot, .destination = reading->data->source}, false,
            &(struct content){CONTAINS_RECEIPT, {TEXT_MOTOROLA, reading->receipt_number}});
}

static void offer(struct console *console, const struct reading *reading, uint32_t source)
{
    const struct content *content = reading->content;
    struct subscription heard = {.destination = lc_destination(&reading->call->lc)};
    bool group = lc_is_group(&reading->call->lc);
    unsigned slot = 0;
    while (slot < 2 && !decide_subscription(shm_tables(console->hub->shm), reading->call,
                                            slot_id(console->voice, slot), &heard))
        slot++;
    bool addressed = slot < 2 && (group || !reading->data || heard.destination == console->id);
    struct ph_frame frame = {PH_TEXT_RECEIVE, (uint8_t)(slot < 2 ? slot : slot_number(reading->slot)), source,
                             heard.destination};
    g_autofree char *text = content->kind == CONTAINS_TEXT && addressed ? text_to_utf8(&content->text) : NULL;
    uint8_t payload[PH_POSITION_LENGTH];
    if (text) {
        frame.payload = (const uint8_t *)text;
        /* A text that is too long for a frame is cut between two characters. */
        const char *end;
        g_utf8_validate_len(text, MIN(strlen(text), (size_t)PH_FRAME_MAX - PH_OVERHEAD), &end);
        frame.length = (size_t)(end - text);
    } else if (content->kind == CONTAINS_POSITION &&
               (addressed || g_hash_table_contains(console->tracked, GUINT_TO_POINTER(source)))) {
        struct position position = content->position;
        position.time = position.time ? position.time : (uint32_t)(hub_today(console->hub) / SECOND);
        ph_write_position(payload, &position);
        frame = (struct ph_frame){PH_GPS_RESPONSE,   frame.slot, source,
                                  frame.destination, payload,    sizeof(payload)};
    }
    if (frame.payload)
        console_send(console, frame);
}

void errands_on_reading(struct hub *hub, const struct reading *reading)
{
    const struct data_call *data = reading->data;
    uint32_t source = data ? data->source : lc_source(&reading->call->lc);
    uint32_t destination = data ? data->group ? 0 : data->destination : reading->signalling.destination;
    struct console *addressee = g_hash_table_lookup(hub->dispatch->by_id, GUINT_TO_POINTER(destination));
    if (reading->call->route.refusal)
        return;
    if (addressee) {
        settle(addressee, reading);
        if (data)
            acknowledge(addressee, reading);
    }
    for (GList *link = hub->dispatch->consoles.head; link && reading->content; link = link->next) {
        struct console *console = link->data;
        if (console->id != source && console->logged_in >= reading->came_before)
            offer(console, reading, source);
    }
}
