/*
 * A dispatcher's texts, requests and responses go out one after another, on the beat. Those that a radio must
 * answer then wait for that, and are sent again if it does not. What radios send comes back here too.
 */
#include "control/protocols/dispatcher/internal.h"
#include "shm/decide.h"

#define ANSWER_TIME (4 * SECOND)
#define BUSY_TIME MINUTE /* that a data job waits for the radio's slot */
#define LOOK_INTERVAL (100 * MS)

enum { TRIES = 3, DATA_JOBS_MAX = 256 };

struct data_job {
    GArray *packets;
    guint next;
    struct lc lc;
    unsigned slot;
    uint32_t only_listener; /* the handle of the slot that a response goes back to; else 0 */
    enum { AWAITS_NOTHING, AWAITS_RESPONSE, AWAITS_RADIO_CHECK } awaits;
    bool is_text;
    uint32_t asked_with; /* the sequence of the dispatcher's frame */
    uint8_t number, text_number;
    unsigned tries;
    uint64_t since, not_before;
};

static void discard(struct dispatcher *dispatcher, struct data_job *job)
{
    g_queue_remove(&dispatcher->data_jobs, job);
    g_array_unref(job->packets);
    g_free(job);
}

void data_jobs_clear(struct dispatcher *dispatcher)
{
    while (dispatcher->data_jobs.length)
        discard(dispatcher, g_queue_peek_head(&dispatcher->data_jobs));
}

bool data_jobs_unsent(const struct dispatcher *dispatcher)
{
    const GList *link = dispatcher->data_jobs.head;
    while (link && ((const struct data_job *)link->data)->tries)
        link = link->next;
    return link != NULL;
}

/* One of `data` and `signalling` is used. */
static void add(struct dispatcher *dispatcher, struct data_job job, const struct data_call *data,
                struct signalling signalling)
{
    struct packet packets[DATA_PACKETS_MAX];
    struct stream stream = {.slot = (uint8_t)job.slot, .colour = 1};
    size_t count =
        data ? data_compose(packets, &stream, data) : signalling_compose(packets, &stream, signalling);
    if (dispatcher->data_jobs.length >= DATA_JOBS_MAX || !count) {
        dispatcher_report(dispatcher, "queue_full",
                          "something for %u was not sent: it is too long, or %d others are waiting",
                          lc_destination(&stream.lc), DATA_JOBS_MAX);
        return;
    }
    job.packets =
        g_array_append_vals(g_array_new(false, false, sizeof(struct packet)), packets, (guint)count);
    job.lc = stream.lc;
    job.since = hub_now(dispatcher->hub);
    (job.only_listener ? g_queue_push_head : g_queue_push_tail)(&dispatcher->data_jobs,
                                                                g_memdup2(&job, sizeof(job)));
    dispatchers_wake_at(dispatcher->dispatchers, 0);
}

void data_job_add_content(struct dispatcher *dispatcher, const struct ph_frame *asked, bool group,
                          struct content *content)
{
    uint8_t count = ++dispatcher->messages_sent;
    struct data_call data = {.group = group,
                             .source = dispatcher->id,
                             .destination = asked->destination,
                             .number = count & RESPONSE_NUMBER_MASK};
    if (content->kind == CONTAINS_TEXT)
        content->text.number = count % 32;
    content_write(&data, content, (uint32_t)(hub_today(dispatcher->hub) / SECOND));
    add(dispatcher,
        (struct data_job){.slot = asked->slot,
                          .awaits =
                              group || content->kind == CONTAINS_RECEIPT ? AWAITS_NOTHING : AWAITS_RESPONSE,
                          .is_text = content->kind == CONTAINS_TEXT,
                          .asked_with = asked->sequence,
                          .number = data.number,
                          .text_number = content->text.number},
        &data, (struct signalling){0});
}

void data_job_add_signalling(struct dispatcher *dispatcher, unsigned slot, struct signalling signalling)
{
    add(dispatcher,
        (struct data_job){.slot = slot,
                          .awaits =
                              signalling.kind == CSBK_RADIO_CHECK ? AWAITS_RADIO_CHECK : AWAITS_NOTHING},
        NULL, signalling);
}

static bool is_in_the_way(const struct dispatcher *dispatcher, const struct data_job *job)
{
    const struct hub *hub = dispatcher->hub;
    union call call =
        local_plan(hub, slot_id(dispatcher->data, job->slot), &job->lc, job->only_listener, true);
    for (const GList *link = dispatcher->data_jobs.head; link->data != job && !job->only_listener;
         link = link->next) {
        if (lc_destination(&((const struct data_job *)link->data)->lc) == lc_destination(&job->lc))
            return true;
    }
    if (job->only_listener || elapsed(hub_now(hub), job->since) > BUSY_TIME)
        return false;
    if (route_has_one_listener(call.route))
        return decide_claim_now(hub_shm(hub), handle_slot(call.route.listener), &call, hub_now(hub)) <
               CLAIM_IDLE;
    /* To a group, the dispatcher's own slot shows whether somebody is talking there. */
    uint64_t owner = ACQUIRE(hub_shm(hub)->out[slot_id(dispatcher->voice, job->slot)].owner);
    return lc_is_group(&job->lc) && owner_is_live(hub_shm(hub), owner);
}

/* The one that is on the air, or else the first that can go. */
static struct data_job *choose(struct dispatcher *dispatcher)
{
    for (GList *link = dispatcher->data_jobs.head; link; link = link->next) {
        if (((struct data_job *)link->data)->next)
            return link->data;
    }
    for (GList *link = dispatcher->data_jobs.head, *next; link; link = next) {
        struct data_job *job = link->data;
        next = link->next;
        if (hub_now(dispatcher->hub) < job->not_before)
            continue;
        if (job->tries == TRIES)
            discard(dispatcher, job);
        else if (!is_in_the_way(dispatcher, job))
            return job;
    }
    return NULL;
}

void data_jobs_tick(struct dispatcher *dispatcher)
{
    struct hub *hub = dispatcher->hub;
    struct data_job *job = hub_now(hub) >= dispatcher->data_job_due ? choose(dispatcher) : NULL;
    if (job) {
        struct packet *packet = &g_array_index(job->packets, struct packet, job->next++);
        put_le32(packet->bytes + SVC_SEQUENCE, ++dispatcher->bursts_sent);
        local_send(hub, dispatcher->data, packet, job->only_listener);
        dispatcher->data_job_due = hub_now(hub) + BURST_INTERVAL_US;
    }
    if (job && job->next == job->packets->len) {
        local_finish(hub, slot_id(dispatcher->data, job->slot));
        job->next = 0;
        job->tries++;
        job->not_before = hub_now(hub) + ANSWER_TIME;
        if (job->awaits == AWAITS_NOTHING)
            discard(dispatcher, job);
    }
    if (dispatcher->data_jobs.length)
        dispatchers_wake_at(dispatcher->dispatchers, dispatcher->data_job_due > hub_now(hub)
                                                         ? dispatcher->data_job_due
                                                         : hub_now(hub) + LOOK_INTERVAL);
}

static bool answers(const struct data_job *job, const struct data_message *message)
{
    const struct data_call *data = message->data;
    if (!job->tries || job->next ||
        lc_destination(&job->lc) != (data ? data->source : message->signalling.source))
        return false;
    if (!data)
        return job->awaits == AWAITS_RADIO_CHECK && message->signalling.kind == CSBK_RADIO_CHECK_ANSWER;
    if (job->is_text && message->content && message->content->kind == CONTAINS_RECEIPT)
        return message->receipt_number == job->text_number;
    return job->awaits == AWAITS_RESPONSE && data->format == FORMAT_RESPONSE &&
           data->response == (RESPONSE_ACK | job->number);
}

static void settle(struct dispatcher *dispatcher, const struct data_message *message)
{
    GList *link = dispatcher->data_jobs.head;
    while (link && !answers(link->data, message))
        link = link->next;
    struct data_job *job = link ? link->data : NULL;
    uint8_t sequence[4];
    if (!job)
        return;
    put_le32(sequence, job->asked_with);
    if (job->is_text || job->awaits == AWAITS_RADIO_CHECK)
        dispatcher_send(dispatcher,
                        (struct ph_frame){job->is_text ? PH_TEXT_ACK : PH_RADIO_CHECK_ACK, (uint8_t)job->slot,
                                          lc_destination(&job->lc), dispatcher->id, sequence,
                                          job->is_text ? sizeof(sequence) : 0});
    discard(dispatcher, job);
    dispatchers_wake_at(dispatcher->dispatchers, 0);
}

static void acknowledge(struct dispatcher *dispatcher, const struct data_message *message)
{
    struct data_call response;
    unsigned slot = slot_number(message->slot);
    /* Another dispatcher hears on its other endpoint, so that response is routed. */
    const struct local *local = local_of(dispatcher->hub, slot_endpoint(message->slot));
    data_respond(&response, message->data, message->damaged ? RESPONSE_BAD_CRC : RESPONSE_ACK);
    struct data_job job = {.slot = slot};
    if (!local || local->section != SECTION_DISPATCHER)
        job.only_listener = shm_handle(hub_shm(dispatcher->hub), message->slot);
    if (message->data->confirmed)
        add(dispatcher, job, &response, (struct signalling){0});
    if (message->wants_receipt)
        data_job_add_content(
            dispatcher, &(struct ph_frame){.slot = (uint8_t)slot, .destination = message->data->source},
            false, &(struct content){CONTAINS_RECEIPT, {TEXT_MOTOROLA, message->receipt_number}});
}

static void offer(struct dispatcher *dispatcher, const struct data_message *message, uint32_t source)
{
    const struct content *content = message->content;
    struct subscription heard = {.destination = lc_destination(&message->call->lc)};
    bool group = lc_is_group(&message->call->lc);
    unsigned slot = 0;
    while (slot < 2 && !decide_subscription(shm_tables(hub_shm(dispatcher->hub)), message->call,
                                            slot_id(dispatcher->voice, slot), &heard))
        slot++;
    bool addressed = slot < 2 && (group || !message->data || heard.destination == dispatcher->id);
    struct ph_frame frame = {PH_TEXT_RECEIVE, (uint8_t)(slot < 2 ? slot : slot_number(message->slot)), source,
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
               (addressed || g_hash_table_contains(dispatcher->tracked, GUINT_TO_POINTER(source)))) {
        struct position position = content->position;
        position.time = position.time ? position.time : (uint32_t)(hub_today(dispatcher->hub) / SECOND);
        ph_write_position(payload, &position);
        frame = (struct ph_frame){PH_GPS_RESPONSE,   frame.slot, source,
                                  frame.destination, payload,    sizeof(payload)};
    }
    if (frame.payload)
        dispatcher_send(dispatcher, frame);
}

void data_jobs_on_message(void *state, const struct data_message *message)
{
    const struct dispatchers *dispatchers = state;
    const struct data_call *data = message->data;
    uint32_t source = data ? data->source : lc_source(&message->call->lc);
    uint32_t destination = data ? data->group ? 0 : data->destination : message->signalling.destination;
    struct dispatcher *addressee = g_hash_table_lookup(dispatchers->by_id, GUINT_TO_POINTER(destination));
    if (message->call->route.refusal)
        return;
    if (addressee && !dispatcher_is_disabled(addressee)) {
        settle(addressee, message);
        if (data)
            acknowledge(addressee, message);
    }
    for (GList *link = dispatchers->logged_in.head; link && message->content; link = link->next) {
        struct dispatcher *dispatcher = link->data;
        if (dispatcher->id != source && dispatcher->logged_in >= message->came_before &&
            !dispatcher_is_disabled(dispatcher))
            offer(dispatcher, message, source);
    }
}
