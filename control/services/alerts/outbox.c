/* The messages of one [alert], which go out in order and are tried until they arrive. */
#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"
#include "control/services/alerts/internal.h"

#define FAULT "alerts"
#define LONGEST_WAIT (2 * MINUTE)
#define LONGEST_URGENT_WAIT (10 * SECOND)
#define GIVEN_UP_AFTER (24 * HOUR)

/* A message that the far end will never take must not keep the later ones back for a day. */
enum { MESSAGES_MAX = 100, DOUBLINGS_MAX = 7, REFUSALS_MAX = 10 };

struct outbox *outbox_named(const struct alerts *alerts, const char *name)
{
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        if (!g_ascii_strcasecmp(outbox->name, name))
            return outbox;
    }
    return NULL;
}

struct outbox *outbox_new(struct alerts *alerts, const struct alert *alert)
{
    struct outbox *outbox = g_new(struct outbox, 1);
    *outbox = (struct outbox){alerts, g_strdup(alert->heading.name), alert};
    g_ptr_array_add(alerts->outboxes, outbox);
    return outbox;
}

void outbox_show_failures(const struct alerts *alerts)
{
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        const struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        if (outbox->alert && outbox->failures_in_a_row) {
            fault_set(
                alerts->hub, FAULT, "[alert %s] cannot send, and %s: %s; see `mschub alerts`", outbox->name,
                outbox->messages.length ? "keeps trying" : "has given up until a message or a test arrives",
                outbox->failure.text);
            return;
        }
    }
    fault_clear(alerts->hub, FAULT, "alerts go out again");
}

void outbox_free(void *pointer)
{
    struct outbox *outbox = pointer;
    g_clear_pointer(&outbox->thread, work_queue_free);
    g_queue_clear_full(&outbox->messages, message_free);
    g_free(outbox->name);
    g_free(outbox);
}

static void remove_message(struct outbox *outbox, struct alert_message *message)
{
    g_queue_remove(&outbox->messages, message);
    message_free(message);
    outbox->alerts->is_unsaved = true;
}

static void give_up_on(struct outbox *outbox, struct alert_message *message, const char *why)
{
    log_limited(outbox->alerts->hub, LEVEL_ERROR, "[alert %s] has given up a message, since %s", outbox->name,
                why);
    outbox->status.given_up++;
    remove_message(outbox, message);
}

void outbox_give_up(struct outbox *outbox, const char *why)
{
    while (outbox->messages.length)
        give_up_on(outbox, g_queue_peek_head(&outbox->messages), why);
}

static int rank_of(const struct alert_message *message)
{
    return 2 * message->is_test + message->is_urgent;
}

/* Returns the oldest of the lowest rank, apart from the one that is on its way. */
static struct alert_message *least_needed(const struct outbox *outbox)
{
    struct alert_message *least = NULL;
    for (const GList *place = outbox->messages.head; place; place = place->next) {
        if (place->data != outbox->sending && (!least || rank_of(place->data) < rank_of(least)))
            least = place->data;
    }
    return least;
}

static int order_messages(const void *queued, const void *fresh, UNUSED void *context)
{
    return rank_of(queued) >= rank_of(fresh) ? -1 : 1;
}

void outbox_add(struct outbox *outbox, struct alert_message *message)
{
    g_queue_insert_sorted(&outbox->messages, message, order_messages, NULL);
    if (rank_of(message))
        outbox->next_try = 0;
    if (outbox->messages.length > MESSAGES_MAX)
        give_up_on(outbox, least_needed(outbox), "too many are waiting");
}

static void deliver(void *data)
{
    struct delivery *delivery = data;
    delivery->good = delivery->webhook ? webhook_post(delivery) : command_run(delivery);
}

static void note_failure(struct outbox *outbox, struct alert_message *message,
                         const struct delivery *delivery)
{
    const struct hub *hub = outbox->alerts->hub;
    outbox->failure = delivery->error;
    outbox->status.failures++;
    if (message->is_test) {
        remove_message(outbox, message);
        return;
    }
    uint64_t wait = SECOND << MIN(outbox->failures_in_a_row, DOUBLINGS_MAX);
    outbox->next_try = hub_now(hub) + MIN(wait, message->is_urgent ? LONGEST_URGENT_WAIT : LONGEST_WAIT);
    outbox->failures_in_a_row++;
    if (message != g_queue_peek_head(&outbox->messages))
        outbox->next_try = 0; /* An emergency has come meanwhile. */
    if (elapsed(hub_earliest_date(hub), message->made) > GIVEN_UP_AFTER)
        give_up_on(outbox, message, "it could not be sent for a day");
    else if (delivery->is_refused && ++message->refusals >= REFUSALS_MAX)
        give_up_on(outbox, message, "the webhook refuses it");
}

static void on_delivered(void *data)
{
    struct delivery *delivery = data;
    struct outbox *outbox = delivery->outbox;
    struct alert_message *message = g_steal_pointer(&outbox->sending);
    outbox->status.tests += message->is_test;
    if (delivery->good) {
        outbox->status.sent++;
        outbox->status.last_sent = hub_today(outbox->alerts->hub);
        outbox->failure.text[0] = 0;
        outbox->failures_in_a_row = 0;
        outbox->next_try = 0;
        remove_message(outbox, message);
    } else if (!outbox->alerts->stopping) {
        note_failure(outbox, message, delivery);
    }
    if (!outbox->alerts->stopping)
        outbox_show_failures(outbox->alerts);
    g_free(delivery->webhook);
    g_free(delivery->header);
    g_free(delivery->command);
    g_free(delivery);
}

uint64_t outbox_tick(struct outbox *outbox)
{
    struct alerts *alerts = outbox->alerts;
    const struct alert *alert = outbox->alert;
    if (!alert || outbox->sending || !outbox->messages.length)
        return UINT64_MAX;
    if (hub_now(alerts->hub) < outbox->next_try)
        return outbox->next_try;
    if (!outbox->thread)
        outbox->thread = work_queue_new(hub_event_base(alerts->hub));
    outbox->sending = g_queue_peek_head(&outbox->messages);
    struct delivery delivery = {outbox,
                                g_strdup(alert->webhook),
                                g_strdup(alert->header),
                                g_strdup(alert->command),
                                outbox->sending->body,
                                &alerts->stopping};
    work_queue_add(outbox->thread, deliver, on_delivered, g_memdup2(&delivery, sizeof(delivery)));
    return hub_now(alerts->hub);
}
