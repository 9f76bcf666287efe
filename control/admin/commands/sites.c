/* sites: every section of the config, and why those that are silent are so. */
#include "api/values.h"
#include "control/admin/commands/listing.h"
#include "control/services/health/survey.h"

// clang-format off
#define FIELDS(X) \
    X(SITE, "site") X(KIND, "kind") X(STATE, "state") X(REPEATERS, "repeaters") \
    X(DOWN_SINCE, "down_since") X(WHY, "why") X(CUSTOMER, "customer") X(LOSS, "loss_pct") \
    X(JITTER, "jitter_ms") X(RSSI, "rssi_dbm") X(VOLTS, "volts") X(CELSIUS, "celsius") \
    X(LATITUDE, "latitude") X(LONGITUDE, "longitude")
// clang-format on

enum { FIELDS(FIELD_ID) };

/* The texts that it points to last as long as the walk, and may be NULL. */
struct item {
    char name[NAME_BYTES];
    enum section section;
    enum site_state state;
    uint32_t repeaters;
    float loss_pct, jitter_ms, rssi_dbm;
    struct site_readings readings;
    struct degrees latitude, longitude;
    uint64_t down_since;
    const char *why, *customer;
};

struct walk {
    struct survey *survey;
    GStringChunk *customers;
};

static json_t *field_of(UNUSED const struct hub *hub, const void *pointer, unsigned field)
{
    const struct item *item = pointer;
    switch (field) {
    case FIELD_SITE:
        return json_string_nocheck(item->name);
    case FIELD_KIND:
        return json_string_nocheck(section_names[item->section]);
    case FIELD_STATE:
        return json_string_nocheck(site_state_name(item->state));
    case FIELD_REPEATERS:
        return json_integer(item->repeaters);
    case FIELD_DOWN_SINCE:
        return json_date(item->down_since);
    case FIELD_CUSTOMER:
        return json_text(item->customer);
    case FIELD_LOSS:
        return json_rounded(item->loss_pct, 10);
    case FIELD_JITTER:
        return json_rounded(item->jitter_ms, 10);
    case FIELD_RSSI:
        return json_rounded(item->rssi_dbm, 10);
    case FIELD_LATITUDE:
        return json_degrees(item->latitude);
    case FIELD_LONGITUDE:
        return json_degrees(item->longitude);
    case FIELD_VOLTS:
        return json_rounded(item->readings.volts, 10);
    case FIELD_CELSIUS:
        return json_rounded(item->readings.celsius, 10);
    default:
        return json_text(item->why);
    }
}

/* States sort from the worst to the best. */
static bool key_of(UNUSED const struct hub *hub, const void *pointer, unsigned field, struct sort_key *key)
{
    static const int ranks[] = {[SITE_DOWN] = 0, [SITE_LOSSY] = 1, [SITE_DISABLED] = 2, [SITE_UP] = 3};
    const struct item *item = pointer;
    if (field == FIELD_SITE)
        *key = key_of_text(item->name);
    else if (field == FIELD_STATE)
        *key = key_of_number(ranks[item->state]);
    else
        return false;
    return true;
}

static bool step(void *context, UNUSED const struct hub *hub, struct list *list)
{
    struct walk *walk = context;
    struct site_verdict verdict;
    if (!survey_step(walk->survey, &verdict))
        return false;
    const struct site *site = verdict.site;
    if (!site)
        return true;

    struct item item = {
        .section = site->section,
        .state = verdict.state,
        .repeaters = verdict.repeaters,
        .loss_pct = verdict.loss_pct,
        .jitter_ms = verdict.jitter_ms,
        .rssi_dbm = verdict.rssi_dbm,
        .readings = verdict.readings,
        .latitude = site->latitude,
        .longitude = site->longitude,
        .down_since = verdict.down_since,
        .why = verdict.why,
    };
    g_strlcpy(item.name, site->name, sizeof(item.name));
    if (site->customer)
        item.customer = g_string_chunk_insert(walk->customers, site->customer);
    list_offer(list, &item);
    return true;
}

static void start(void *context, const struct hub *hub, UNUSED struct answer *answer)
{
    struct walk *walk = context;
    *walk = (struct walk){survey_new(hub, NULL), g_string_chunk_new(1 << 14)};
}

static void stop(void *context)
{
    struct walk *walk = context;
    survey_free(walk->survey);
    g_string_chunk_free(walk->customers);
}

void command_sites(const struct query *query)
{
    static const char *const names[] = {FIELDS(FIELD_NAME) NULL};
    static const struct listing listing = {
        .fields = names,
        .order = "state",
        .item_size = sizeof(struct item),
        .start = start,
        .step = step,
        .stop = stop,
        .field = field_of,
        .key = key_of,
    };
    listing_answer(query, &listing, g_new0(struct walk, 1));
}
