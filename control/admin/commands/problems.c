/* problems: what the hub has had to refuse or ignore in the last hour, by address. */
#include "control/core/problems.h"
#include "api/values.h"
#include "control/admin/commands/listing.h"

// clang-format off
#define FIELDS(X) \
    X(LAST, "last") X(ADDRESS, "address") X(PORT, "port") X(TOPIC, "topic") X(COUNT, "count") \
    X(REASON, "reason")
// clang-format on

enum { FIELDS(FIELD_ID) };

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

void command_problems(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {names, field_of, NULL, "-last"};
    g_autoptr(GPtrArray) problems = problems_list(query->hub);
    GArray *items = g_array_new(false, false, sizeof(struct problem));
    for (guint i = 0; i < problems->len; i++)
        g_array_append_vals(items, g_ptr_array_index(problems, i), 1);
    listing_answer(query, &listing, items);
}
