/* problems: what the hub has had to refuse or ignore in the last hour. */
#include "control/core/problems.h"
#include "api/values.h"
#include "control/admin/commands/listing.h"

// clang-format off
#define FIELDS(X) \
    X(LAST, "last") X(ADDRESS, "address") X(PORT, "port") X(TOPIC, "topic") X(COUNT, "count") \
    X(REASON, "reason")
// clang-format on

enum { FIELDS(FIELD_ID) };

struct walk {
    GArray *problems;
    guint next;
};

static json_t *field_of(const struct hub *hub, const void *item, unsigned field)
{
    const struct problem *problem = item;
    switch (field) {
    case FIELD_LAST:
        return json_date(hub_date(hub, problem->last));
    case FIELD_ADDRESS:
        return json_address(problem->peer.address);
    case FIELD_PORT:
        return json_id(problem->peer.port);
    case FIELD_TOPIC:
        return json_string(problem->topic);
    case FIELD_COUNT:
        return json_integer((json_int_t)problem->count);
    default:
        return json_text(problem->text);
    }
}

GArray *copy_problems(const struct hub *hub)
{
    g_autoptr(GPtrArray) problems = problems_list(hub);
    GArray *copies = g_array_sized_new(false, false, sizeof(struct problem), problems->len);
    for (guint i = 0; i < problems->len; i++)
        g_array_append_vals(copies, g_ptr_array_index(problems, i), 1);
    return copies;
}

static void start(void *context, const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    *walk = (struct walk){copy_problems(hub)};
}

static bool step(void *context, UNUSED const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    if (walk->next == walk->problems->len)
        return false;
    list_offer(list, &g_array_index(walk->problems, struct problem, walk->next++));
    return true;
}

static void stop(void *context)
{
    struct walk *walk = context;
    g_array_unref(walk->problems);
}

void command_problems(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = "-last",
        .item_size = sizeof(struct problem),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
    };
    listing_answer(query, &listing, g_new0(struct walk, 1));
}
