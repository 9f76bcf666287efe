/* Airtime and calls over a period: by site, customer, talkgroup or radio. */
#include "api/values.h"
#include "store/history/internal.h"

struct total {
    uint32_t key; /* It is a site's number, that of a customer's first site, a channel or a radio. */
    int64_t airtime, calls;
};

struct totals {
    struct reading *reading;
    GArray *all;
    GHashTable *places; /* From a key to its place in `all`, plus one. */
    uint32_t *keys_of_sites;
    int64_t since, until; /* These are in seconds, and rounded to the buckets. */
};

static void find_keys_of_sites(struct totals *totals)
{
    const struct reading *reading = totals->reading;
    g_autoptr(GHashTable) firsts = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    totals->keys_of_sites = g_new0(uint32_t, reading->sites->len);
    for (uint32_t id = 0; id < reading->sites->len; id++) {
        const struct stored_site *site = wanted_site(reading, id);
        totals->keys_of_sites[id] = id;
        if (!site || reading->query->grouping != BY_CUSTOMER)
            continue;
        g_autofree char *customer = g_utf8_casefold(site->customer ? site->customer : "", -1);
        if (!g_hash_table_contains(firsts, customer))
            g_hash_table_insert(firsts, g_strdup(customer), GUINT_TO_POINTER(id));
        totals->keys_of_sites[id] = GPOINTER_TO_UINT(g_hash_table_lookup(firsts, customer));
    }
}

static struct total *total_for(struct totals *totals, uint32_t key)
{
    guint place = GPOINTER_TO_UINT(g_hash_table_lookup(totals->places, GUINT_TO_POINTER(key)));
    if (!place) {
        g_array_append_vals(totals->all, &(struct total){key}, 1);
        place = totals->all->len;
        g_hash_table_insert(totals->places, GUINT_TO_POINTER(key), GUINT_TO_POINTER(place));
    }
    return &g_array_index(totals->all, struct total, place - 1);
}

/* A site that was silent gets a row too, so that it does not look as if it were missing. */
static void add_silent_sites(struct totals *totals)
{
    const struct reading *reading = totals->reading;
    if (reading->query->grouping >= BY_TALKGROUP || reading->query->talkgroup)
        return;
    for (uint32_t id = 0; id < reading->sites->len; id++) {
        const struct stored_site *site = wanted_site(reading, id);
        if (site && site->added <= reading->until && (!site->removed || site->removed > reading->since))
            total_for(totals, totals->keys_of_sites[id]);
    }
}

static void add_row(struct totals *totals, sqlite3_stmt *row)
{
    const struct history_query *query = totals->reading->query;
    int64_t site = sqlite3_column_int64(row, 0);
    if (!wanted_site(totals->reading, site))
        return;
    uint32_t key = totals->keys_of_sites[site];
    if (query->grouping >= BY_TALKGROUP)
        key = (uint32_t)sqlite3_column_int64(row, 1);
    struct total *total = total_for(totals, key);
    total->airtime += sqlite3_column_int64(row, 2);
    total->calls += sqlite3_column_int64(row, 3);
}

static bool sum_buckets(struct totals *totals, enum sums sums)
{
    struct reading *reading = totals->reading;
    const struct history_query *query = reading->query;
    struct floors floors = floors_read(reading->file, sums);
    totals->since = round_to_kept(&floors, (int64_t)(query->period.since / SECOND));
    totals->since = MAX(totals->since, bucket_start(STEP_MONTH, (int64_t)(reading->since / SECOND)));
    totals->until = round_to_kept(&floors, (int64_t)(reading->until / SECOND));

    /* A period that goes on until now takes in the buckets that are being filled, however long they are. */
    int64_t end = totals->until;
    if (reading->until != query->period.until) {
        end = bucket_end(STEP_MONTH, (int64_t)(reading->until / SECOND));
        totals->until = 0;
    }
    g_autofree char *sql =
        g_strdup_printf("SELECT site, %s, airtime_us, calls FROM %s WHERE step = ?1 AND time = ?2%s",
                        sums == SUMS_OF_RADIOS ? "radio" : "channel", sums_tables[sums],
                        query->talkgroup ? " AND channel IN (?3, ?4)" : "");
    g_autoptr(sqlite3_stmt) rows = sqlite_prepare(reading->file, sql);
    sqlite3_bind_int64(rows, 3, channel_of(0, query->talkgroup));
    sqlite3_bind_int64(rows, 4, channel_of(1, query->talkgroup));
    for (int64_t time = totals->since; time < end;) {
        enum step step = longest_step(&floors, time, end);
        sqlite3_bind_int(rows, 1, step);
        sqlite3_bind_int64(rows, 2, time);
        while (sqlite3_step(rows) == SQLITE_ROW)
            add_row(totals, rows);
        if (!finish_statement(reading, rows))
            return false;
        time = bucket_end(step, time);
    }
    return true;
}

static json_t *subject_of(const struct reading *reading, uint32_t key)
{
    const struct history_query *query = reading->query;
    if (query->grouping == BY_RADIO)
        return json_pack("{sI so}", "radio", (json_int_t)key, "name",
                         json_text(names_find(query->names.radios, key)));
    if (query->grouping == BY_TALKGROUP && !key)
        return json_pack("{ss}", "name", "(private calls)");
    if (query->grouping == BY_TALKGROUP)
        return json_pack("{si si so}", "slot", channel_slot(key) + 1, "talkgroup", channel_talkgroup(key),
                         "name", json_text(names_find(query->names.talkgroups, channel_talkgroup(key))));
    const struct stored_site *site = wanted_site(reading, key);
    return json_pack("{so so so}", "site", json_text(site->name), "kind", json_text(site->kind), "customer",
                     json_text(site->customer));
}

static int busiest_first(const void *left, const void *right)
{
    const struct total *one = left;
    const struct total *other = right;
    if (one->airtime != other->airtime)
        return one->airtime > other->airtime ? -1 : 1;
    return (one->key > other->key) - (one->key < other->key);
}

static void offer_totals(struct totals *totals)
{
    struct reading *reading = totals->reading;
    uint64_t since = (uint64_t)totals->since * SECOND;
    if (reading->since != reading->query->period.since)
        since = MAX(since, reading->since);
    g_autoptr(json_t) first = json_date(since);
    g_autoptr(json_t) last = json_date(totals->until ? (uint64_t)totals->until * SECOND : reading->until);
    g_array_sort(totals->all, busiest_first);
    for (guint i = 0; i < totals->all->len; i++) {
        const struct total *total = &g_array_index(totals->all, struct total, i);
        json_t *row = subject_of(reading, total->key);
        json_object_update_new(row,
                               json_pack("{so sI sO sO}", "airtime_s", json_seconds((uint64_t)total->airtime),
                                         "calls", (json_int_t)total->calls, "since", first, "until", last));
        if (!offer_row(reading, row))
            return;
    }
}

bool offer_usage(struct reading *reading)
{
    struct totals totals = {reading, g_array_new(false, false, sizeof(struct total)),
                            g_hash_table_new(NULL, NULL)};
    find_keys_of_sites(&totals);
    add_silent_sites(&totals);
    bool good =
        sum_buckets(&totals, reading->query->grouping == BY_RADIO ? SUMS_OF_RADIOS : SUMS_OF_TALKGROUPS);
    if (good)
        offer_totals(&totals);
    g_free(totals.keys_of_sites);
    g_hash_table_unref(totals.places);
    g_array_unref(totals.all);
    return good;
}
