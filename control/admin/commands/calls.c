/* calls: those under way, merged with those that have ended, newest first. */
#include "base/period.h"
#include "control/admin/commands/api.h"
#include "control/services/calls/statistics.h"
#include "control/services/calls/writer.h"

enum { DEFAULT_LIMIT = 100, PAGE = 512 };

enum stage { SCANNING_ACTIVE, SCANNING_RECENT, SORTING, GIVING };

struct cursor {
    struct search search; /* It comes first, so that a page leads back to its cursor. */
    struct hub *hub;
    struct answer *answer; /* It is NULL once the reader has gone. */
    uint64_t left;
    enum stage stage;

    struct ranking *in_memory;
    uint32_t next_slot; /* This counts two for each endpoint. */
    bool wants_recent;  /* The ended calls come from memory, because the disk does not have them all. */
    uint64_t next_recent, recent_end;
    uint64_t ended_before; /* So many calls had ended when the scan began. */
    GArray *given_active;  /* These are the active calls that started at the time of the last row. */

    bool more_on_disk;
    bool searching;
    guint next_in_page;
};

static void free_cursor(struct cursor *cursor)
{
    g_array_unref(cursor->search.records);
    g_array_unref(cursor->given_active);
    g_free(cursor);
}

static void release(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    cursor->answer = NULL;
    ranking_discard(cursor->in_memory);
    if (!cursor->searching)
        free_cursor(cursor);
}

/* Of two calls that started together, the one with the higher `place` comes first. */
static void keep(struct cursor *cursor, const struct call_record *record, double place)
{
    const struct sort_key keys[] = {{KEY_NUMBER, (double)record->started}, {KEY_NUMBER, place}};
    if (record_matches(record, &cursor->search.filter) && !ranking_add(cursor->in_memory, keys, record))
        answer_fail_for_memory(cursor->answer);
}

static void on_page(void *search)
{
    struct cursor *cursor = search;
    cursor->searching = false;
    if (!cursor->answer) {
        free_cursor(cursor);
        return;
    }
    cursor->more_on_disk = cursor->search.records->len == cursor->search.most;
    answer_resume(cursor->answer);
}

static void ask_for_page(struct cursor *cursor)
{
    g_array_set_size(cursor->search.records, 0);
    cursor->next_in_page = 0;
    cursor->search.most = (unsigned)MIN(cursor->left, PAGE);
    cursor->searching = true;
    cursor->answer->waiting = true;
    writer_search(cursor->hub, &cursor->search);
}

static void scan_active(struct cursor *cursor)
{
    const struct hub *hub = cursor->hub;
    for (unsigned i = 0; i < SLICE_ITEMS; i++) {
        uint32_t place = cursor->next_slot++;
        if (place / 2 >= endpoint_indexes_used(hub)) {
            cursor->recent_end = cursor->wants_recent ? calls_ended(hub) : 0;
            cursor->stage = SCANNING_RECENT;
            return;
        }
        struct call_record record;
        if (record_of_active_call(hub, slot_id(place / 2, place % 2), &record))
            keep(cursor, &record, place);
    }
}

static void scan_recent(struct cursor *cursor)
{
    const struct hub *hub = cursor->hub;
    uint64_t oldest = elapsed(calls_ended(hub), RECENT_CALLS);
    cursor->next_recent = MAX(cursor->next_recent, oldest);
    for (unsigned i = 0; i < SLICE_ITEMS && cursor->next_recent < cursor->recent_end; i++) {
        uint64_t number = cursor->next_recent++;
        keep(cursor, calls_recent(hub, number), -(double)(cursor->recent_end - number));
    }
    if (cursor->next_recent >= cursor->recent_end)
        cursor->stage = SORTING;
}

static bool is_same_call(const struct call_record *one, const struct call_record *other)
{
    return one->started == other->started && one->source == other->source &&
           one->destination == other->destination && one->slot == other->slot &&
           one->address == other->address;
}

static bool was_given_as_active(const struct cursor *cursor, const struct call_record *record)
{
    if (record->active || calls_ended(cursor->hub) == cursor->ended_before)
        return false;
    for (guint i = 0; i < cursor->given_active->len; i++) {
        if (is_same_call(&g_array_index(cursor->given_active, struct call_record, i), record))
            return true;
    }
    return false;
}

static void note_active(GArray *given, const struct call_record *record)
{
    if (given->len && g_array_index(given, struct call_record, 0).started != record->started)
        g_array_set_size(given, 0);
    g_array_append_vals(given, record, 1);
}

/* A call that ends while the list is made may be found twice, and is given only as it was found first. */
static void give(struct cursor *cursor, const struct call_record *record)
{
    if (was_given_as_active(cursor, record))
        return;
    if (record->active)
        note_active(cursor->given_active, record);
    json_t *row = record_to_json(cursor->hub, record);

    /* Elsewhere `refused` tells programs that the call was not let in, so only this list says more. */
    if (cursor->search.filter.refused && record->unheard)
        json_object_set(row, "refused", json_object_get(row, "unheard"));
    answer_add(cursor->answer, row);
    if (--cursor->left == 0)
        answer_finish(cursor->answer);
}

static void give_next(struct cursor *cursor)
{
    const GArray *page = cursor->search.records;
    const struct call_record *from_memory = ranking_first(cursor->in_memory);
    const struct call_record *from_disk = NULL;
    if (cursor->next_in_page < page->len)
        from_disk = &g_array_index(page, struct call_record, cursor->next_in_page);

    if (!from_disk && cursor->search.failed) {
        answer_fail(cursor->answer, EXIT_FAILED, "cannot read the call records: %s",
                    cursor->search.error.text);
    } else if (!from_disk && cursor->more_on_disk) {
        ask_for_page(cursor);
    } else if (from_memory && (!from_disk || from_memory->started >= from_disk->started)) {
        give(cursor, from_memory);
        ranking_remove_first(cursor->in_memory);
    } else if (from_disk) {
        give(cursor, from_disk);
        cursor->next_in_page++;
    } else {
        answer_finish(cursor->answer);
    }
}

static void produce(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    switch (cursor->stage) {
    case SCANNING_ACTIVE:
        scan_active(cursor);
        break;
    case SCANNING_RECENT:
        scan_recent(cursor);
        break;
    case SORTING:
        if (ranking_sort_some(cursor->in_memory))
            cursor->stage = GIVING;
        break;
    case GIVING:
        give_next(cursor);
        break;
    }
}

static bool read_filter(const struct query *query, struct call_filter *filter)
{
    uint64_t radio = 0;
    uint64_t talkgroup = 0;
    if (!query_number(query, "radio", 1, DMR_ID_MAX, &radio) ||
        !query_number(query, "talkgroup", 1, DMR_ID_MAX, &talkgroup))
        return false;
    *filter = (struct call_filter){
        .radio = (uint32_t)radio, .talkgroup = (uint32_t)talkgroup, .refused = query_flag(query, "refused")};

    /* A site that has left the config still has its records. */
    const char *name = query_text(query, "site");
    if (name) {
        const struct site *site = config_site_named(hub_config(query->hub), name);
        g_strlcpy(filter->site, site ? site->name : name, sizeof(filter->site));
    }
    struct period period;
    struct error error;
    if (!period_read(query->request, hub_today(query->hub), &period, &error))
        return MISUSED(query->answer, "%s", error.text);
    filter->since = period.since;
    filter->until = period.until;
    return true;
}

void command_calls(const struct query *query)
{
    struct call_filter filter;
    uint64_t limit = DEFAULT_LIMIT;
    if (!read_filter(query, &filter) || !query_number(query, "limit", 0, UINT32_MAX, &limit))
        return;

    /* Each call may be kept twice, as active and as ended. */
    uint64_t capacity = limit ? 2 * limit : UINT64_MAX;
    struct sort_order newest_first = {2, {true, true}};
    struct cursor *cursor = g_new(struct cursor, 1);
    *cursor = (struct cursor){
        .search = {filter, BOOKMARK_START, .records = g_array_new(false, false, sizeof(struct call_record)),
                   .done = on_page},
        .hub = query->hub,
        .answer = query->answer,
        .left = limit ? limit : UINT64_MAX,
        .in_memory = ranking_new(&query->api->rankings, newest_first, sizeof(struct call_record), capacity),
        .ended_before = calls_ended(query->hub),
        .given_active = g_array_new(false, false, sizeof(struct call_record)),
    };
    if (!query_flag(query, "active")) {
        cursor->more_on_disk = writer_is_whole(query->hub);
        cursor->wants_recent = !cursor->more_on_disk;
    }
    query->answer->list = true;
    answer_set_maker(query->answer, produce, release, cursor);

    /* This first row only shows the fields, for the header of a CSV file. */
    if (query_flag(query, "sample"))
        answer_add(query->answer, record_to_json(query->hub, &(struct call_record){0}));
}
