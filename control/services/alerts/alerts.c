#include "control/core/work_queue.h"
#include "control/services/alerts/internal.h"

/* A section that is mended gets its next try at once. */
static void reconfigure(void *state)
{
    struct alerts *alerts = state;
    const GPtrArray *sections = hub_config(alerts->hub)->alerts;
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        outbox->alert = NULL;
        outbox->next_try = 0;
    }
    for (guint i = 0; i < sections->len; i++) {
        const struct alert *alert = g_ptr_array_index(sections, i);
        struct outbox *outbox = outbox_named(alerts, alert->heading.name);
        if (outbox)
            outbox->alert = alert;
        else
            outbox_new(alerts, alert);
    }
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        const struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        alerts->is_unsaved |= !outbox->alert;
    }
    watch_begin_again(alerts);
    outbox_show_failures(alerts);
}

static void *start(struct hub *hub)
{
    struct alerts *alerts = g_new(struct alerts, 1);
    *alerts = (struct alerts){hub, g_ptr_array_new_with_free_func(outbox_free)};
    concerns_start(alerts);
    reconfigure(alerts);
    return alerts;
}

static void save_at_once(struct alerts *alerts)
{
    GString *text = memory_begin();
    for (guint i = 0; i < alerts->concerns->len; i++) {
        const struct concern *concern = g_ptr_array_index(alerts->concerns, i);
        if (concern->is_told)
            memory_add_concern(text, concern);
    }
    memory_finish(alerts, text);
}

static void stop(void *state)
{
    struct alerts *alerts = state;
    STORE_RELAXED(alerts->stopping, true);
    watch_begin_again(alerts);
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        struct outbox *outbox = g_ptr_array_index(alerts->outboxes, i);
        g_clear_pointer(&outbox->thread, work_queue_free);
    }
    if (alerts->path && alerts->is_unsaved)
        save_at_once(alerts);
    g_clear_pointer(&alerts->disk, work_queue_free);
    g_tree_unref(alerts->concern_index);
    g_ptr_array_unref(alerts->concerns);
    g_ptr_array_unref(alerts->outboxes);
    g_free(alerts->path);
    g_free(alerts);
}

static uint64_t tick(void *state)
{
    struct alerts *alerts = state;
    uint64_t next = watch_tick(alerts);
    for (guint i = 0; i < alerts->outboxes->len; i++) {
        uint64_t wanted = outbox_tick(g_ptr_array_index(alerts->outboxes, i));
        next = MIN(next, wanted);
    }
    return next;
}

static void on_emergency(void *alerts, const struct emergency *emergency)
{
    watch_emergency(alerts, emergency, true);
}

static void on_role_change(void *alerts)
{
    watch_begin_again(alerts);
}

const struct module alerts_module = {
    .start = start,
    .stop = stop,
    .reconfigure = reconfigure,
    .tick = tick,
    .on_emergency = on_emergency,
    .on_role_change = on_role_change,
};

void alerts_keep_in(struct hub *hub, const char *path)
{
    struct alerts *alerts = hub_module_state(hub, &alerts_module);
    alerts->path = g_strdup(path);
    memory_load(alerts);
}

static struct outbox *outbox_of(const struct hub *hub, const struct alert *alert)
{
    const struct alerts *alerts = hub_module_state(hub, &alerts_module);
    return alerts ? outbox_named(alerts, alert->heading.name) : NULL;
}

struct alert_status alert_status(const struct hub *hub, const struct alert *alert)
{
    const struct outbox *outbox = outbox_of(hub, alert);
    if (!outbox)
        return (struct alert_status){0};
    struct alert_status status = outbox->status;
    status.waiting = outbox->messages.length;
    if (outbox->failure.text[0])
        status.failure = outbox->failure.text;
    return status;
}

void alert_send_test(struct hub *hub, const struct alert *alert)
{
    struct outbox *outbox = outbox_of(hub, alert);
    if (outbox)
        outbox_add(outbox, message_of_test(hub, outbox->name));
}
