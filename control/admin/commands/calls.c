/* calls: those under way, merged with those that have ended, newest first. */
#include "base/duration.h"
#include "control/admin/commands/api.h"
#include "control/services/calls/statistics.h"
#include "control/services/calls/writer.h"

enum { DEFAULT_LIMIT = 100, PAGE = 512 };

struct cursor {
    struct search search;
    struct hub *hub;
    struct answer *answer; /* NULL once its reader has gone */
    GArray *in_memory;     /* oldest first */
    uint64_t left;
    bool on_disk; /* there may be more there */
    bool searching;
};

static void free_cursor(struct cursor *cursor)
{
    g_array_unref(cursor->search.records);
    g_array_unref(cursor->in_memory);
    g_free(cursor);
}

static void release(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    cursor->answer = NULL;
    if (!cursor->searching)
        free_cursor(cursor);
}

static void give(struct cursor *cursor, const struct call_record *record)
{
    if (!cursor->left)
        return;
    json_t *row = record_to_json(cursor->hub, record);
    /* Elsewhere `refused` tells programs that the call was not let in, so only this list says more. */
    if (cursor->search.filter.refused && record->unheard)
        json_object_set(row, "refused", json_object_get(row, "unheard"));
    cursor->left--;
    answer_add(cursor->answer, row);
}

static void give_from_memory(struct cursor *cursor, uint64_t since, unsigned most)
{
    for (GArray *records = cursor->in_memory; records->len && most; most--) {
        const struct call_record *newest = &g_array_index(records, struct call_record, records->len - 1);
        if (newest->started < since)
            return;
        give(cursor, newest);
        g_array_set_size(records, records->len - 1);
    }
}

static void on_page(void *search)
{
    struct cursor *cursor = search;
    GArray *page = cursor->search.records;
    cursor->searching = false;
    if (!cursor->answer) {
        free_cursor(cursor);
        return;
    }
    for (guint i = 0; i < page->len; i++) {
        const struct call_record *record = &g_array_index(page, struct call_record, i);
        give_from_memory(cursor, record->started, UINT_MAX);
        give(cursor, record);
    }
    cursor->on_disk = page->len == cursor->search.most;
    g_array_set_size(page, 0);
    if (cursor->search.failed)
        answer_fail(cursor->answer, EXIT_FAILED, "cannot read the call records: %s",
                    cursor->search.error.text);
    else if (!cursor->on_disk)
        cursor->answer->produce(cursor->answer);
}

static void produce(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    if (cursor->on_disk && cursor->left) {
        if (!cursor->searching) {
            cursor->searching = true;
            cursor->search.most = (unsigned)MIN(cursor->left, PAGE);
            writer_search(cursor->hub, &cursor->search);
        }
        return;
    }
    give_from_memory(cursor, 0, PAGE);
    if (!cursor->left || !cursor->in_memory->len)
        answer_finish(answer);
}

/* A duration means that long ago. */
static bool read_time(const struct query *query, const char *name, uint64_t *date)
{
    const char *text = query_text(query, name);
    uint64_t ago;
    if (!text)
        return true;
    if (duration_parse(text, &ago)) {
        *date = MAX(elapsed(hub_today(query->hub), ago), 1);
        return true;
    }
    static const char shape[] = "0000-00-00T00:00:00";
    g_autofree char *whole = g_strconcat(
        text, strlen(text) >= 10 && strlen(text) < sizeof(shape) ? shape + strlen(text) : "", NULL);
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    g_autoptr(GDateTime) time = g_date_time_new_from_iso8601(whole, utc);
    if (!time || g_date_time_to_unix(time) <= 0)
        return MISUSED(
            query->answer,
            "%s: \"%.60s\" is not a time; write how long ago, as in 30min or 2h, or a date in UTC, as in "
            "2026-12-21 or 2026-12-21T08:30",
            name, text);
    *date = (uint64_t)g_date_time_to_unix(time) * SECOND + (uint64_t)g_date_time_get_microsecond(time);
    return true;
}

static bool read_filter(const struct query *query, struct call_filter *filter)
{
    uint64_t radio = 0;
    uint64_t talkgroup = 0;
    const char *name = query_text(query, "site");
    const struct site *site = name ? config_site_named(hub_config(query->hub), name) : NULL;
    bool good = query_number(query, "radio", 1, DMR_ID_MAX, &radio) &&
                query_number(query, "talkgroup", 1, DMR_ID_MAX, &talkgroup);
    *filter = (struct call_filter){
        .radio = (uint32_t)radio, .talkgroup = (uint32_t)talkgroup, .refused = query_flag(query, "refused")};
    g_strlcpy(filter->site,
              site   ? site->name
              : name ? name
                     : "",
              sizeof(filter->site)); /* it may have left the config */
    return good && read_time(query, "since", &filter->since) && read_time(query, "until", &filter->until);
}

static int compare_starts(const void *left, const void *right)
{
    const struct call_record *a = left;
    const struct call_record *b = right;
    return (a->started > b->started) - (a->started < b->started);
}

static void gather(struct cursor *cursor, bool recent)
{
    const struct hub *hub = cursor->hub;
    struct call_record record;
    for (uint64_t i = elapsed(calls_ended(hub), RECENT_CALLS); recent && i < calls_ended(hub); i++) {
        if (record_matches(calls_recent(hub, i), &cursor->search.filter))
            g_array_append_vals(cursor->in_memory, calls_recent(hub, i), 1);
    }
    for (uint32_t place = 0; record_next_active(hub, &place, &record);) {
        if (record_matches(&record, &cursor->search.filter))
            g_array_append_val(cursor->in_memory, record);
    }
    g_array_sort(cursor->in_memory, compare_starts);
}

void command_calls(const struct query *query)
{
    struct call_filter filter;
    uint64_t limit = DEFAULT_LIMIT;
    if (!read_filter(query, &filter) || !query_number(query, "limit", 0, UINT32_MAX, &limit))
        return;
    bool ended_too = !query_flag(query, "active");
    struct cursor *cursor = g_new(struct cursor, 1);
    *cursor = (struct cursor){
        {filter, BOOKMARK_START, .records = g_array_new(false, false, sizeof(struct call_record)),
         .done = on_page},
        query->hub,
        query->answer,
        g_array_new(false, false, sizeof(struct call_record)),
        limit ? limit : UINT64_MAX,
        ended_too && writer_is_whole(query->hub),
    };
    *query->answer = (struct answer){.list = true, .produce = produce, .release = release, .maker = cursor};
    if (query_flag(query,
                   "sample")) /* a first row that only shows the fields, for the header of a CSV file */
        answer_add(query->answer, record_to_json(query->hub, &(struct call_record){0}));
    gather(cursor, ended_too && !cursor->on_disk);
    produce(query->answer); /* now, so that a call which is about to end is not listed twice */
}
