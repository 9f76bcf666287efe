/* alerts: how each [alert] fares. test_alert: has one send a test. */
#include "control/services/alerts/alerts.h"

#include "api/values.h"
#include "control/admin/commands/listing.h"

// clang-format off
#define FIELDS(X) \
    X(NAME, "name") X(KIND, "kind") X(OPEN, "open") X(WAITING, "waiting") X(SENT, "sent") X(FAILURES, "failures") \
    X(GIVEN_UP, "given_up") X(TESTS, "tests") X(LAST_SENT, "last_sent") X(WHY, "why")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct item {
    char name[NAME_BYTES];
    bool has_webhook;
    struct alert_status status;
    char why[300];
};

static json_t *field_of(UNUSED const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    switch (field) {
    case FIELD_NAME:
        return json_text(item->name);
    case FIELD_KIND:
        return json_string(item->has_webhook ? "webhook" : "command");
    case FIELD_OPEN:
        return json_integer(item->status.open);
    case FIELD_WAITING:
        return json_integer(item->status.waiting);
    case FIELD_SENT:
        return json_integer((json_int_t)item->status.sent);
    case FIELD_FAILURES:
        return json_integer((json_int_t)item->status.failures);
    case FIELD_GIVEN_UP:
        return json_integer((json_int_t)item->status.given_up);
    case FIELD_TESTS:
        return json_integer((json_int_t)item->status.tests);
    case FIELD_LAST_SENT:
        return json_date(item->status.last_sent);
    default:
        return json_text(item->why);
    }
}

static void start(void *place, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    *(guint *)place = 0;
}

static bool step(void *context, const struct hub *hub, struct list *list)
{
    guint *place = context;
    const GPtrArray *alerts = hub_config(hub)->alerts;
    if (*place == alerts->len)
        return false;
    const struct alert *alert = g_ptr_array_index(alerts, (*place)++);
    struct item item = {.has_webhook = alert->webhook != NULL, .status = alert_status(hub, alert)};
    g_strlcpy(item.name, alert->heading.name, sizeof(item.name));
    if (item.status.failure)
        g_strlcpy(item.why, item.status.failure, sizeof(item.why));
    list_offer(list, &item);
    return true;
}

void command_alerts(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names, .item_size = sizeof(struct item), .start = start, .step = step, .field = field_of};
    listing_answer(query, &listing, g_new0(guint, 1));
}

void command_test_alert(const struct query *query)
{
    const char *name = query_text(query, "name");
    const struct alert *alert =
        (const void *)config_heading_named(hub_config(query->hub), SECTION_ALERT, name ? name : "");
    if (!alert) {
        answer_fail(query->answer, EXIT_USAGE,
                    "the config in force has no [alert %.70s]; `mschub alerts` lists those that it has",
                    name ? name : "");
        return;
    }
    answer_with(query->answer, json_pack("{ss sI}", "name", alert->heading.name, "tests",
                                         (json_int_t)alert_status(query->hub, alert).tests));
    alert_send_test(query->hub, alert);
}
