/* talkgroups: the traffic on each of the network's talkgroups since control started. */
#include <math.h>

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

/* Airtime sorts as it is shown, in whole milliseconds. */
static bool key_of(UNUSED const struct hub *hub, const void *item, unsigned field, struct sort_key *key)
{
    const struct talkgroup_totals *totals = item;
    if (field != FIELD_AIRTIME)
        return false;
    *key = key_of_number(round((double)totals->airtime / SECOND * 1000));
    return true;
}

static void start(void *walk, UNUSED const struct hub *hub, UNUSED struct answer *answer)
{
    uint32_t *place = walk;
    *place = 0;
}

static bool step(void *walk, const struct hub *hub, struct list *list)
{
    uint32_t *place = walk;
    const struct talkgroup_totals *totals = talkgroup_totals_at(hub, *place);
    if (!totals)
        return false;
    list_offer(list, totals);
    ++*place;
    return true;
}

void command_talkgroups(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = "-airtime_s",
        .item_size = sizeof(struct talkgroup_totals),
        .start = start,
        .step = step,
        .field = field_of,
        .key = key_of,
    };
    listing_answer(query, &listing, g_new0(uint32_t, 1));
}
