/* One site, talkgroup or radio over time, with a row for each bucket, as a chart needs it. */
#include "api/values.h"
#include "store/history/internal.h"

enum { BUCKETS_WANTED = 400, BUCKETS_MAX = 40000 };

#define OF_SITE                                                                                            \
    "SELECT airtime_us, calls, 100.0 * lost / (packets + lost), jitter_ms / jitters, rssi_dbm / signals, " \
    "volts, celsius "                                                                                      \
    "FROM site_sums WHERE step = ?1 AND time = ?2 AND site = ?3"
#define OF_TALKGROUP "(?3 = 0 OR site = ?3) AND step = ?1 AND time = ?2 AND (?4 = 0 OR channel IN (?4, ?5))"
#define SELECT_USAGE "SELECT sum(airtime_us), sum(calls) FROM "

static const char *const searches[SUMS_COUNT] = {
    OF_SITE,
    SELECT_USAGE "talkgroup_sums WHERE " OF_TALKGROUP,
    SELECT_USAGE "radio_sums WHERE radio = ?6 AND " OF_TALKGROUP,
};

/* The finest step that is kept for the whole period, and does not make too many rows. */
static enum step choose_step(const struct floors *floors, int64_t since, int64_t until)
{
    enum step step = STEP_MINUTES;
    while (step < STEP_DAY &&
           (since < floors->of[step] || (until - since) / bucket_end(step, 0) > BUCKETS_WANTED))
        step++;
    if (since < floors->of[step] && floors->of[STEP_MONTH] < floors->of[step])
        return STEP_MONTH;
    return step;
}

static json_t *json_column(sqlite3_stmt *row, int column)
{
    if (sqlite3_column_type(row, column) == SQLITE_NULL)
        return json_null();
    return json_rounded(sqlite3_column_double(row, column), 10);
}

static json_t *sample_row(sqlite3_stmt *search, const uint64_t bounds[2], struct uptime uptime)
{
    static const char *const figures[] = {"loss_pct", "jitter_ms", "rssi_dbm", "volts", "celsius"};
    bool found = sqlite3_step(search) == SQLITE_ROW;
    json_t *row = json_pack("{so sI so so sI}", "time", json_date(bounds[0]), "step_s",
                            (json_int_t)((bounds[1] - bounds[0]) / SECOND), "up_pct", json_up_percent(uptime),
                            "airtime_s", json_seconds(found ? (uint64_t)sqlite3_column_int64(search, 0) : 0),
                            "calls", (json_int_t)(found ? sqlite3_column_int64(search, 1) : 0));
    for (int i = 0; found && i + 2 < sqlite3_column_count(search) && i < (int)COUNT_OF(figures); i++)
        json_object_set_new(row, figures[i], json_column(search, i + 2));
    return row;
}

static enum sums sums_for(const struct history_query *query)
{
    if (query->radio)
        return SUMS_OF_RADIOS;
    return query->talkgroup ? SUMS_OF_TALKGROUPS : SUMS_OF_SITES;
}

static int64_t named_site(const struct reading *reading)
{
    for (int64_t id = 1; reading->query->site && id < reading->sites->len; id++) {
        if (wanted_site(reading, id))
            return id;
    }
    return 0;
}

bool offer_samples(struct reading *reading)
{
    const struct history_query *query = reading->query;
    enum sums sums = sums_for(query);
    struct floors floors = floors_read(reading->file, sums);
    int64_t since = (int64_t)(reading->since / SECOND);
    enum step step = choose_step(&floors, since, (int64_t)(reading->until / SECOND));

    g_autoptr(GArray) bounds = g_array_new(false, false, sizeof(uint64_t));
    for (int64_t time = bucket_start(step, MAX(since, floors.of[step])); bounds->len <= BUCKETS_MAX;
         time = bucket_end(step, time)) {
        uint64_t date = (uint64_t)time * SECOND;
        g_array_append_val(bounds, date);
        if (date >= reading->until)
            break;
    }
    size_t count = bounds->len - 1;
    int64_t site = named_site(reading);
    g_autofree struct uptime *uptimes = g_new0(struct uptime, count + 1);
    if (site && !sum_uptimes(reading, site, (void *)bounds->data, count, uptimes))
        return false;

    g_autoptr(sqlite3_stmt) search = sqlite_prepare(reading->file, searches[sums]);
    sqlite3_bind_int(search, 1, step);
    sqlite3_bind_int64(search, 3, site);
    sqlite3_bind_int64(search, 4, channel_of(0, query->talkgroup));
    sqlite3_bind_int64(search, 5, channel_of(1, query->talkgroup));
    sqlite3_bind_int64(search, 6, query->radio);
    for (size_t i = 0; i < count; i++) {
        const uint64_t *pair = &g_array_index(bounds, uint64_t, i);
        sqlite3_bind_int64(search, 2, (int64_t)(pair[0] / SECOND));
        offer_row(reading, sample_row(search, pair, uptimes[i]));
        if (!finish_statement(reading, search))
            return false;
    }
    return true;
}
