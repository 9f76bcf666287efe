/* The history's file: its sums against a plain count, its thinning, and its limits. */
#include "store/history/history.h"

#include <math.h>

#include "bench/lab/past.h"
#include "store/history/query.h"
#include "tests/support/rig.h"

#define DAY (24 * HOUR)
#define END (1797843200 * SECOND) /* 2026-12-21 */

static const char *path(void)
{
    return text_of("%s/history.sqlite", temporary_folder());
}

static json_t *answer(const char *command, const char *request)
{
    struct history_query query;
    enum exit_status status;
    json_t *rows = NULL;
    if (history_query_read(&query, command, parsed(g_strdelimit((char *)text_of("%s", request), "'", '"')),
                           (struct call_names){0}, END, &error))
        rows = history_answer(path(), &query, &status, &error);
    history_query_clear(&query);
    CHECK_DONE(rows);
    return LATER(rows, json_decref);
}

static const char *date_text(uint64_t date)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc((int64_t)(date / SECOND));
    return later(g_date_time_format_iso8601(time), g_free);
}

static uint64_t date_at(const json_t *row, const char *name)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_iso8601(text_at(row, name), NULL);
    CHECK(time);
    return (uint64_t)g_date_time_to_unix(time) * SECOND;
}

static void add_state(struct history_batch *batch, enum site_state state, uint64_t since)
{
    struct site_entry entry = {
        {SECTION_SITE, "a"}, .state = state, .announced = state, .since = since, .has_been_up = true};
    g_array_append_val(batch->sites, entry);
}

static void add_batch(struct history *history, struct history_batch *batch, uint64_t date)
{
    batch->date = date;
    CHECK_DONE(history_add(history, batch, &error));
    history_batch_clear(batch);
    *batch = history_batch_new();
}

/* The later a date, the likelier it is, so that every step of the buckets is tried. */
static uint64_t any_date(GRand *random)
{
    return END - (uint64_t)exp(g_rand_double_range(random, 0, log(900 * 86400))) * SECOND;
}

TEST(any_period_sums_exactly_the_calls_between_the_bounds_that_it_names)
{
    static struct sample calls[3000];
    GRand *random = seeded(18);
    struct history *history = LATER(history_open(path(), &error), history_close);
    struct history_batch batch = history_batch_new();
    add_state(&batch, SITE_UP, END - 901 * DAY);
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        calls[i] = (struct sample){{SECTION_SITE, "a"},
                                   any_date(random),
                                   (i + 1) * MS,
                                   1,
                                   .radio = 7,
                                   .channel = 91,
                                   NAN,
                                   NAN,
                                   NAN,
                                   NAN};
    g_array_append_vals(batch.samples, calls, COUNT_OF(calls));
    add_batch(history, &batch, END);
    history_batch_clear(&batch);
    while (history_thin(history, (struct history_limits){END, 0, INT64_MAX}))
        continue;

    unsigned compared = 0;
    for (unsigned round = 0; round < 300; round++) {
        uint64_t one = any_date(random), other = round % 5 ? any_date(random) : END + DAY;
        uint64_t since = MIN(one, other), until = MAX(one, other);
        bool of_radios = round % 2;
        const json_t *row = json_array_get(
            answer("report", text_of("{'what':'%s','since':'%s','until':'%s'}",
                                     of_radios ? "radios" : "airtime", date_text(since), date_text(until))),
            0);
        if (!row)
            continue;
        uint64_t first = date_at(row, "since"), last = date_at(row, "until"), airtime = 0;
        for (size_t i = 0; i < COUNT_OF(calls); i++)
            airtime += calls[i].date >= first && calls[i].date < last ? calls[i].airtime : 0;
        CHECK_EQUAL(llround(number_at(row, "airtime_s") * 1000), airtime / MS);
        CHECK(first <= since && last <= until);
        CHECK(since - first < (since > END - DAY                           ? 5 * MINUTE
                               : since > END - (of_radios ? 8 : 100) * DAY ? HOUR
                               : since > END - 400 * DAY                   ? DAY
                                                                           : 31 * DAY));
        compared++;
    }
    CHECK(compared > 200);
}

TEST(a_stopped_hub_counts_against_its_sites_once_and_an_unwatched_time_not_at_all)
{
    const uint64_t start = END - 100 * HOUR;
    struct history *history = LATER(history_open(path(), &error), history_close);
    struct history_batch batch = history_batch_new();
    add_state(&batch, SITE_UP, start);
    add_state(&batch, SITE_DOWN, start + 8 * HOUR);
    add_batch(history, &batch, start + 10 * HOUR);

    /*
     * It was down from hour 8 to 13, and the hub from 10 to 12 and from 20 to 21. Nobody watched from 30 to
     * 80.
     */
    batch.stopped = start, batch.resumed = start + 12 * HOUR;
    add_state(&batch, SITE_UP, start + 13 * HOUR);
    add_batch(history, &batch, start + 20 * HOUR);
    batch.stopped = start, batch.resumed = start + 21 * HOUR;
    add_batch(history, &batch, start + 30 * HOUR);

    /* A run with a date of long ago changes nothing. */
    batch.stopped = start, batch.resumed = start - 900 * DAY;
    add_batch(history, &batch, start - 899 * DAY);
    batch.stopped = start + 80 * HOUR - SECOND, batch.resumed = start + 80 * HOUR;
    add_batch(history, &batch, END);
    history_batch_clear(&batch);

    const json_t *row = json_array_get(answer("report", "{'what':'availability'}"), 0);
    CHECK_EQUAL(number_at(row, "down_s"), 6 * 3600);
    CHECK_EQUAL(number_at(row, "hub_down_s"), 3 * 3600);
    CHECK_EQUAL(number_at(row, "counted_s"), 50 * 3600 + 1);
    CHECK_EQUAL(number_at(row, "up_pct"), 88);
    const json_t *outages = answer("outages", "{'site':'a'}");
    CHECK_EQUAL(json_array_size(outages), 3);
    CHECK_TEXT(text_at(json_array_get(outages, 0), "why"), "the hub was not running");
    CHECK_EQUAL(number_by_path(answer("history", "{'site':'a','since':'100h','sort':'up_pct'}"), "0.up_pct"),
                0);
}

static size_t bytes_in_use(void)
{
    return strtoul(shell("sqlite3 history.sqlite 'SELECT (page_count - freelist_count) * page_size FROM "
                         "pragma_page_count, "
                         "pragma_freelist_count, pragma_page_size'")
                       .out,
                   NULL, 10);
}

TEST(a_file_that_is_too_large_loses_detail_first_and_a_retention_cuts_the_reports_too)
{
    need_program("sqlite3");
    CHECK_DONE(past_write(path(), &(struct past){20, 90, 24, NULL, END}, &error));
    const char *by_customer = "{'what':'airtime','by':'customer'}";
    json_t *before = answer("report", by_customer);
    size_t outages = json_array_size(answer("outages", "{'limit':'0'}"));
    CHECK(bytes_in_use() > 2 << 20);

    struct history *history = LATER(history_open(path(), &error), history_close);
    while (history_thin(history, (struct history_limits){END, 0, 1 << 20}))
        continue;
    CHECK(bytes_in_use() <= 1 << 20);
    CHECK(json_equal(answer("report", by_customer), before));
    CHECK_EQUAL(json_array_size(answer("outages", "{'limit':'0'}")), outages);

    while (history_thin(history, (struct history_limits){END, 10 * DAY, INT64_MAX}))
        continue;
    CHECK(json_array_size(answer("outages", "{'limit':'0'}")) < outages / 4);
    CHECK_EQUAL(date_at(json_array_get(answer("report", "{'what':'availability'}"), 0), "since"),
                END - 10 * DAY);
}

TEST(a_damaged_history_is_set_aside_and_a_later_one_left_alone)
{
    need_program("sqlite3");
    write_file("history.sqlite", "this is not a database, and it is long enough to show it", -1);
    history_close(history_open(path(), &error));
    CHECK_HOLDS(error.text, "has been set aside");
    shell("sqlite3 history.sqlite 'PRAGMA user_version = 99'");
    CHECK(!history_open(path(), &error));
    CHECK_HOLDS(error.text, "from a later mschub");
}
