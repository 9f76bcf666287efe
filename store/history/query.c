#include "base/options.h"
#include "base/suggest.h"
#include "store/history/internal.h"

#define FIELDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define UPTIME \
    "up_pct", "down_s", "hub_down_s", "outages", "lossy_s", "planned_s", "counted_s", "since", "until"
#define USAGE "airtime_s", "calls", "since", "until"
#define LONGEST_SEARCH (2 * MINUTE)

static const struct shape {
    enum history_question question;
    enum grouping grouping;
    const char *const *fields;
    const char *order;
    uint64_t limit;
} shapes[] = {
    {ASK_AVAILABILITY, BY_SITE, FIELDS("site", "kind", "customer", UPTIME), "up_pct,site"},
    {ASK_AVAILABILITY, BY_CUSTOMER, FIELDS("customer", "sites", UPTIME), "up_pct,customer"},
    {ASK_AIRTIME, BY_SITE, FIELDS("site", "kind", "customer", USAGE), "-airtime_s,site"},
    {ASK_AIRTIME, BY_CUSTOMER, FIELDS("customer", USAGE), "-airtime_s,customer"},
    {ASK_AIRTIME, BY_TALKGROUP, FIELDS("slot", "talkgroup", "name", USAGE), "-airtime_s,talkgroup"},
    {ASK_RADIOS, BY_RADIO, FIELDS("radio", "name", USAGE), NULL, 20},
    {ASK_OUTAGES, BY_SITE,
     FIELDS("site", "kind", "customer", "state", "planned", "began", "ended", "duration_s", "why",
            "later_why"),
     NULL, 100},
    {ASK_SAMPLES, BY_SITE,
     FIELDS("time", "step_s", "up_pct", "loss_pct", "jitter_ms", "rssi_dbm", "volts", "celsius", "airtime_s",
            "calls")},
};

static bool read_question(struct history_query *query, const char *command, const json_t *request,
                          struct error *error)
{
    static const char *const reports[] = {"availability", "airtime", "radios"};
    query->question = strcmp(command, "outages") ? ASK_SAMPLES : ASK_OUTAGES;
    if (strcmp(command, "report") != 0)
        return true;
    const char *what = option_text(request, "what");
    for (query->question = 0; what && query->question < COUNT_OF(reports); query->question++) {
        if (!g_ascii_strcasecmp(what, reports[query->question]))
            return true;
    }
    return FAIL(error, "\"%.60s\" is not a report; write availability, airtime or radios", what ? what : "");
}

static const struct shape *find_shape(const struct history_query *query, const char *by, struct error *error)
{
    static const char *const groupings[] = {"site", "customer", "talkgroup", "radio"};
    g_autoptr(GString) choices = g_string_new(NULL);
    for (const struct shape *shape = shapes; shape < shapes + COUNT_OF(shapes); shape++) {
        if (shape->question != query->question)
            continue;
        if (!by || !g_ascii_strcasecmp(by, groupings[shape->grouping]))
            return shape;
        g_string_append_printf(choices, "%s%s", choices->len ? " or " : "", groupings[shape->grouping]);
    }
    error_set(
        error,
        "by: this report goes by %s, and not by \"%.60s\"; --site, --customer and --talkgroup narrow it",
        choices->str, by);
    return NULL;
}

static char *folded_option(const json_t *request, const char *name)
{
    const char *text = option_text(request, name);
    return text ? g_utf8_casefold(text, -1) : NULL;
}

bool history_query_read(struct history_query *query, const char *command, const json_t *request,
                        struct call_names names, uint64_t today, struct error *error)
{
    *query = (struct history_query){
        .site = folded_option(request, "site"),
        .customer = folded_option(request, "customer"),
        .names = names,
        .wants_sample = option_flag(request, "sample"),
        .wants_total = option_flag(request, "total"),
    };
    if (!read_question(query, command, request, error) ||
        !period_read(request, today, &query->period, error) ||
        !names_option(names.radios, NAMES_RADIOS, request, "radio", &query->radio, error) ||
        !names_option(names.talkgroups, NAMES_TALKGROUPS, request, "talkgroup", &query->talkgroup, error))
        return false;
    if (query->question == ASK_AVAILABILITY && query->talkgroup)
        return FAIL(error, "talkgroup: only sites are up or down; use --site or --customer");
    if (query->question == ASK_SAMPLES && !query->site && !query->talkgroup && !query->radio)
        return FAIL(error, "name a site, or give --talkgroup or --radio");
    if (query->question == ASK_SAMPLES && !query->period.since)
        query->period.since = elapsed(query->period.until ? query->period.until : today, 24 * HOUR);

    const struct shape *shape = find_shape(query, option_text(request, "by"), error);
    if (!shape)
        return false;
    query->grouping = shape->grouping;
    query->selection = (struct selection){shape->fields, shape->limit};
    return selection_read(&query->selection, request, shape->order, error);
}

void history_query_clear(struct history_query *query)
{
    selection_clear(&query->selection);
    g_free(query->site);
    g_free(query->customer);
}

const struct stored_site *wanted_site(const struct reading *reading, int64_t id)
{
    if (id < 0 || id >= reading->sites->len ||
        !g_array_index(reading->sites, struct stored_site, id).is_wanted)
        return NULL;
    return &g_array_index(reading->sites, struct stored_site, id);
}

static json_t *member_of(void *context, const void *item, unsigned field)
{
    const struct selection *selection = context;
    json_t *value = json_object_get(item, selection->names[field]);
    return value ? json_incref(value) : json_null();
}

bool offer_row(struct reading *reading, json_t *row)
{
    bool wants_more = picker_offer(reading->picker, row);
    json_decref(row);
    return wants_more || reading->query->wants_total;
}

bool finish_statement(struct reading *reading, sqlite3_stmt *statement)
{
    int result = statement ? sqlite3_reset(statement) : SQLITE_ERROR;
    if (result == SQLITE_INTERRUPT)
        return FAIL(reading->error, "the search takes too long; choose a shorter period");
    return result == SQLITE_OK || sqlite_fail(reading->file, reading->error);
}

static bool is_named(const char *name, const char *folded, bool *found)
{
    if (!folded)
        return true;
    g_autofree char *own = g_utf8_casefold(name ? name : "", -1);
    *found |= !strcmp(own, folded);
    return !strcmp(own, folded);
}

static bool read_sites(struct reading *reading, GStringChunk *texts, bool *has_site, bool *has_customer)
{
    enum { SITES_MAX = 1 << 24 }; /* No real file has such numbers. */
    g_autoptr(sqlite3_stmt) rows =
        sqlite_prepare(reading->file, "SELECT id, name, kind, customer, added_us, iif(state = 'removed', "
                                      "since_us, 0) FROM sites WHERE id >= 0 "
                                      "AND name NOT NULL AND kind NOT NULL ORDER BY id");
    while (sqlite3_step(rows) == SQLITE_ROW && sqlite3_column_int64(rows, 0) < SITES_MAX) {
        struct stored_site site = {
            .name = g_string_chunk_insert(texts, column_text(rows, 1)),
            .kind = g_string_chunk_insert_const(texts, column_text(rows, 2)),
            .customer =
                column_text(rows, 3) ? g_string_chunk_insert_const(texts, column_text(rows, 3)) : NULL,
            .added = (uint64_t)sqlite3_column_int64(rows, 4),
            .removed = (uint64_t)sqlite3_column_int64(rows, 5),
        };
        site.is_wanted = is_named(site.name, reading->query->site, has_site);
        site.is_wanted &= is_named(site.customer, reading->query->customer, has_customer);
        g_array_set_size(reading->sites, (guint)sqlite3_column_int64(rows, 0));
        g_array_append_val(reading->sites, site);
    }
    return finish_statement(reading, rows);
}

static bool report_unknown(const struct reading *reading, bool of_customer)
{
    const char *typed = of_customer ? reading->query->customer : reading->query->site;
    struct suggestion near = {0};
    for (guint i = 0; i < reading->sites->len; i++) {
        const struct stored_site *site = &g_array_index(reading->sites, struct stored_site, i);
        const char *name = of_customer ? site->customer : site->name;
        if (name)
            suggest(&near, typed, name);
        if (name && !near.best && *typed && !g_ascii_strncasecmp(name, typed, strlen(typed)))
            near = (struct suggestion){name, strlen(name)};
    }
    const char *what = of_customer ? "customer" : "site";
    if (near.best)
        return FAIL(reading->error, "the history has no %s \"%.70s\"; did you mean %s?", what, typed,
                    near.best);
    return FAIL(reading->error,
                "the history has no %s \"%.70s\"; `mschub report availability --by %s` lists them", what,
                typed, what);
}

static int is_overdue(void *deadline)
{
    return clock_now() > *(const uint64_t *)deadline;
}

static bool offer_rows(struct reading *reading, enum exit_status *status)
{
    static bool (*const offers[])(struct reading * reading) = {offer_availability, offer_usage, offer_usage,
                                                               offer_outages, offer_samples};
    const struct history_query *query = reading->query;
    g_autoptr(GStringChunk) texts = g_string_chunk_new(1 << 16);
    bool has_site = !query->site;
    bool has_customer = !query->customer;

    /* One transaction makes all statements see the same file. */
    sqlite_run(reading->file, "BEGIN");
    if (!read_sites(reading, texts, &has_site, &has_customer))
        return false;
    if (!has_site || !has_customer) {
        *status = EXIT_USAGE;
        return report_unknown(reading, has_site);
    }
    int64_t first = sqlite_number(reading->file, "SELECT first_us FROM hub");
    int64_t last = sqlite_number(reading->file, "SELECT last_us FROM hub");
    reading->since = MAX(query->period.since, (uint64_t)MAX(first, 0));
    reading->until = (uint64_t)MAX(last, 0);
    if (query->period.until)
        reading->until = MIN(reading->until, query->period.until);
    return reading->since > reading->until || offers[query->question](reading);
}

json_t *history_answer(const char *path, const struct history_query *query, enum exit_status *status,
                       struct error *error)
{
    struct sqlite_file file = {&history_format, (char *)path};
    const struct selection *selection = &query->selection;
    struct reading reading = {
        .query = query,
        .file = &file,
        .sites = g_array_new(false, true, sizeof(struct stored_site)),
        .picker = picker_new(selection, (struct row_source){member_of, (void *)selection}),
        .error = error,
    };
    uint64_t deadline = clock_now() + LONGEST_SEARCH;
    json_t *rows = NULL;
    *status = EXIT_FAILED;
    if (sqlite_open_to_read(&file, error)) {
        sqlite3_progress_handler(file.db, 1000000, is_overdue, &deadline);
        if (offer_rows(&reading, status))
            rows = picker_rows(reading.picker);
    }
    if (rows && query->wants_total)
        json_array_insert_new(rows, 0,
                              json_pack("{sI}", "total", (json_int_t)picker_matches(reading.picker)));
    if (rows && query->wants_sample)
        json_array_insert_new(rows, 0, selection_sample(selection));
    if (rows)
        *status = EXIT_DONE;
    else if (*status == EXIT_FAILED)
        error_set(error, "cannot read %s: %s", path, error->text);
    picker_free(reading.picker);
    g_array_unref(reading.sites);
    sqlite_close(&file);
    return rows;
}
