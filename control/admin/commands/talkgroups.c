/* talkgroups: the traffic on each of the network's talkgroups since control started. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/services/calls/statistics.h"
#include "control/services/names/lists.h"

// clang-format off
#define FIELDS(X) \
    X(SLOT, "slot") X(TALKGROUP, "talkgroup") X(NAME, "name") X(CALLS, "calls") X(PACKETS, "packets") \
    X(AIRTIME, "airtime_s") X(LOST, "lost") X(REORDERED, "reordered") X(JITTER, "jitter_ms") \
    X(BLOCKED, "blocked") X(LAST_SOURCE, "last_source") X(LAST_CALL, "last_call")
// clang-format on

enum { FIELDS(FIELD_ID) };

static json_t *field_of(const struct hub *hub, const void *item, unsigned field)
{
    const struct talkgroup_totals *totals = item;
    switch (field) {
    case FIELD_SLOT:
        return json_integer(channel_slot(totals->channel) + 1);
    case FIELD_TALKGROUP:
        return json_integer(channel_talkgroup(totals->channel));
    case FIELD_NAME:
        return json_text(name_of(hub, NAMES_TALKGROUPS, channel_talkgroup(totals->channel)));
    case FIELD_CALLS:
        return json_integer((json_int_t)totals->calls);
    case FIELD_PACKETS:
        return json_integer((json_int_t)totals->packets);
    case FIELD_AIRTIME:
        return json_seconds(totals->airtime);
    case FIELD_LOST:
        return json_integer((json_int_t)totals->lost);
    case FIELD_REORDERED:
        return json_integer((json_int_t)totals->reordered);
    case FIELD_JITTER:
        return json_milliseconds(totals->jitter);
    case FIELD_BLOCKED:
        return json_integer((json_int_t)totals->blocked);
    case FIELD_LAST_SOURCE:
        return json_id(totals->last_source);
    default:
        return json_date(totals->last_call);
    }
}

void command_talkgroups(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {names, field_of, NULL, "-airtime_s"};
    GArray *items = g_array_new(false, false, sizeof(struct talkgroup_totals));
    g_autoptr(GPtrArray) totals = talkgroup_totals_list(query->hub);
    for (guint i = 0; i < totals->len; i++)
        g_array_append_vals(items, g_ptr_array_index(totals, i), 1);
    listing_answer(query, &listing, items);
}
