/* How long each site was up, from its outages and the hub's own gaps. */
#include <math.h>

#include "api/values.h"
#include "store/history/internal.h"

/* The gaps are in order, and each has the sums of all before it. */
struct gap {
    uint64_t began, ended;
    bool stopped;
    uint64_t stopped_before, unknown_before;
};

struct gap_time {
    uint64_t stopped, unknown;
};

struct sources {
    GArray *gaps;
    sqlite3_stmt *outages;
};

static void close_sources(struct sources *sources)
{
    g_array_unref(sources->gaps);
    sqlite3_finalize(sources->outages);
}

/* After a step of the date two gaps may overlap, so each begins no sooner than the last has ended. */
static bool open_sources(struct reading *reading, struct sources *sources)
{
    sources->gaps = g_array_new(false, false, sizeof(struct gap));
    sources->outages = sqlite_prepare(
        reading->file, "SELECT began_us, coalesce(ended_us, ?3), state FROM outages WHERE site = ?1 "
                       "AND began_us < ?3 AND coalesce(ended_us, ?3) > ?2 ORDER BY began_us");
    g_autoptr(sqlite3_stmt) rows =
        sqlite_prepare(reading->file, "SELECT began_us, ended_us, stopped FROM gaps ORDER BY began_us");
    struct gap gap = {0};
    while (sqlite3_step(rows) == SQLITE_ROW) {
        if (gap.stopped)
            gap.stopped_before += gap.ended - gap.began;
        else
            gap.unknown_before += gap.ended - gap.began;
        gap.began = MAX(gap.ended, (uint64_t)sqlite3_column_int64(rows, 0));
        gap.ended = MAX(gap.began, (uint64_t)sqlite3_column_int64(rows, 1));
        gap.stopped = sqlite3_column_int(rows, 2);
        g_array_append_val(sources->gaps, gap);
    }
    return finish_statement(reading, rows);
}

static struct gap_time gaps_before(const GArray *gaps, uint64_t date)
{
    size_t low = 0;
    for (size_t high = gaps->len; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (g_array_index(gaps, struct gap, middle).began < date)
            low = middle + 1;
        else
            high = middle;
    }
    if (!low)
        return (struct gap_time){0};
    const struct gap *gap = &g_array_index(gaps, struct gap, low - 1);
    uint64_t part = MIN(date, gap->ended) - gap->began;
    if (gap->stopped)
        return (struct gap_time){gap->stopped_before + part, gap->unknown_before};
    return (struct gap_time){gap->stopped_before, gap->unknown_before + part};
}

/*
 * Adds a stretch in which the site was in one state. While the hub was stopped, a site that was in service
 * was down.
 */
static void add_stretch(struct uptime *uptime, const GArray *gaps, uint64_t began, uint64_t ended,
                        enum site_state state)
{
    if (ended <= began || state == SITE_REMOVED)
        return;
    struct gap_time before = gaps_before(gaps, began);
    struct gap_time after = gaps_before(gaps, ended);
    uint64_t known = ended - began - (after.unknown - before.unknown);
    uint64_t stopped = after.stopped - before.stopped;
    if (state == SITE_DISABLED) {
        uptime->planned += known;
        return;
    }
    uptime->counted += known;
    uptime->hub_down += stopped;
    uptime->down += state == SITE_DOWN ? known : stopped;
    if (state == SITE_LOSSY)
        uptime->lossy += known - stopped;
    if (state == SITE_DOWN)
        uptime->outages++;
}

static enum site_state state_named(const char *name)
{
    enum site_state state = SITE_REMOVED;
    while (state > SITE_UP && g_strcmp0(site_state_name(state), name) != 0)
        state--;
    return state;
}

/* A walk through one site's time, which is summed between the bounds. */
struct tally {
    const GArray *gaps;
    const uint64_t *bounds;
    struct uptime *uptimes;
    size_t count, place;
    uint64_t reached;
};

static void pass_until(struct tally *tally, uint64_t date, enum site_state state)
{
    while (tally->reached < date && tally->place < tally->count) {
        uint64_t end = MIN(date, tally->bounds[tally->place + 1]);
        add_stretch(&tally->uptimes[tally->place], tally->gaps, tally->reached, end, state);
        tally->reached = MAX(tally->reached, end);
        if (tally->reached >= tally->bounds[tally->place + 1])
            tally->place++;
    }
}

static bool sum_site(struct reading *reading, const struct sources *sources, int64_t id, struct tally tally)
{
    sqlite3_stmt *rows = sources->outages;
    uint64_t until = MIN(tally.bounds[tally.count], reading->until);
    tally.gaps = sources->gaps;
    tally.reached = MAX(MAX(tally.bounds[0], reading->since), wanted_site(reading, id)->added);
    sqlite3_bind_int64(rows, 1, id);
    sqlite3_bind_int64(rows, 2, (int64_t)tally.reached);
    sqlite3_bind_int64(rows, 3, (int64_t)until);
    while (sqlite3_step(rows) == SQLITE_ROW) {
        pass_until(&tally, (uint64_t)sqlite3_column_int64(rows, 0), SITE_UP);
        pass_until(&tally, MIN(until, (uint64_t)sqlite3_column_int64(rows, 1)),
                   state_named(column_text(rows, 2)));
    }
    pass_until(&tally, until, SITE_UP);
    return finish_statement(reading, rows);
}

bool sum_uptimes(struct reading *reading, int64_t site, const uint64_t *bounds, size_t count,
                 struct uptime *uptimes)
{
    struct sources sources;
    bool good = open_sources(reading, &sources) &&
                sum_site(reading, &sources, site,
                         (struct tally){.bounds = bounds, .uptimes = uptimes, .count = count});
    close_sources(&sources);
    return good;
}

/* It is rounded down, so that only a site with no outage has 100. */
json_t *json_up_percent(struct uptime uptime)
{
    if (!uptime.counted)
        return json_null();
    return json_real(floor((double)(uptime.counted - uptime.down) / (double)uptime.counted * 1e5) / 1e3);
}

static json_t *uptime_row(const struct reading *reading, const char *customer, struct uptime uptime)
{
    return json_pack("{so so so so si so so so so so}", "customer", json_text(customer), "up_pct",
                     json_up_percent(uptime), "down_s", json_seconds(uptime.down), "hub_down_s",
                     json_seconds(uptime.hub_down), "outages", uptime.outages, "lossy_s",
                     json_seconds(uptime.lossy), "planned_s", json_seconds(uptime.planned), "counted_s",
                     json_seconds(uptime.counted), "since", json_date(reading->since), "until",
                     json_date(reading->until));
}

struct customer {
    const char *name;
    unsigned sites;
    struct uptime uptime;
};

static void add_to_customer(GHashTable *customers, const char *name, struct uptime uptime)
{
    char *key = g_utf8_casefold(name ? name : "", -1);
    struct customer *customer = g_hash_table_lookup(customers, key);
    if (customer) {
        g_free(key);
    } else {
        customer = g_new0(struct customer, 1);
        customer->name = name;
        g_hash_table_insert(customers, key, customer);
    }
    customer->sites++;
    customer->uptime.counted += uptime.counted;
    customer->uptime.down += uptime.down;
    customer->uptime.hub_down += uptime.hub_down;
    customer->uptime.lossy += uptime.lossy;
    customer->uptime.planned += uptime.planned;
    customer->uptime.outages += uptime.outages;
}

static void offer_customer(UNUSED void *key, void *value, void *reading)
{
    const struct customer *customer = value;
    json_t *row = uptime_row(reading, customer->name, customer->uptime);
    json_object_set_new(row, "sites", json_integer(customer->sites));
    offer_row(reading, row);
}

/* A dispatcher comes and goes with its user's shifts, so it is left out of a customer's sum. */
bool offer_availability(struct reading *reading)
{
    g_autoptr(GHashTable) customers = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    const uint64_t bounds[] = {reading->since, reading->until};
    struct sources sources;
    bool good = open_sources(reading, &sources);
    for (int64_t id = 0; good && id < reading->sites->len; id++) {
        const struct stored_site *site = wanted_site(reading, id);
        struct uptime uptime = {0};
        if (site)
            good = sum_site(reading, &sources, id,
                            (struct tally){.bounds = bounds, .uptimes = &uptime, .count = 1});
        if (!site || (!uptime.counted && !uptime.planned))
            continue;
        if (reading->query->grouping == BY_SITE) {
            json_t *row = uptime_row(reading, site->customer, uptime);
            json_object_update_new(
                row, json_pack("{so so}", "site", json_text(site->name), "kind", json_text(site->kind)));
            offer_row(reading, row);
        } else if (strcmp(site->kind, section_names[SECTION_DISPATCHER]) != 0) {
            add_to_customer(customers, site->customer, uptime);
        }
    }
    g_hash_table_foreach(customers, offer_customer, reading);
    close_sources(&sources);
    return good;
}
