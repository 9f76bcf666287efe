/* calls: those under way, merged with those that have ended, newest first. */
#include "control/admin/commands/api.h"
#include "control/services/calls/statistics.h"
#include "control/services/calls/writer.h"
#include "store/call_query.h"

enum { PAGE = 512, LARGE_PAGE = 8192 };

enum stage { SCANNING_ACTIVE, SCANNING_RECENT, SORTING, MERGING, SORTING_AS_ASKED, GIVING_AS_ASKED };

struct cursor {
    struct search search; /* It comes first, so that a page leads back to its cursor. */
    struct hub *hub;
    struct answer *answer; /* It is NULL once the reader has gone. */
    struct call_query query;
    struct ranking *as_asked; /* It takes the merged calls if the request has an order, and is NULL if not. */
    uint64_t to_skip, left;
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
    selection_clear(&cursor->query.selection);
    g_free(cursor);
}

static void release(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    cursor->answer = NULL;
    ranking_discard(cursor->in_memory);
    if (cursor->as_asked)
        ranking_discard(cursor->as_asked);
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
    cursor->search.most = (unsigned)MIN(cursor->left + cursor->to_skip, PAGE);
    if (cursor->as_asked || selection_filters(&cursor->query.selection))
        cursor->search.most = LARGE_PAGE;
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

static void give(struct cursor *cursor, const struct call_record *record)
{
    if (cursor->to_skip) {
        cursor->to_skip--;
        return;
    }
    answer_add(cursor->answer,
               selection_row(&cursor->query.selection, call_query_source(&cursor->query, record)));
    if (--cursor->left == 0)
        answer_finish(cursor->answer);
}

/* A call that ends while the list is made may be found twice, and is taken only as it was found first. */
static void take(struct cursor *cursor, const struct call_record *record)
{
    struct row_source source = call_query_source(&cursor->query, record);
    if (was_given_as_active(cursor, record) || !selection_admits(&cursor->query.selection, source))
        return;
    if (record->active)
        note_active(cursor->given_active, record);
    if (!cursor->as_asked) {
        give(cursor, record);
        return;
    }
    struct item_keys made = selection_keys(&cursor->query.selection, source);
    if (!ranking_add(cursor->as_asked, made.keys, record))
        answer_fail_for_memory(cursor->answer);
    item_keys_clear(&made);
}

static void give_as_asked(struct cursor *cursor)
{
    const struct call_record *record = ranking_first(cursor->as_asked);
    if (record) {
        give(cursor, record);
        ranking_remove_first(cursor->as_asked);
    } else {
        answer_finish(cursor->answer);
    }
}

static void merge_next(struct cursor *cursor)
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
        take(cursor, from_memory);
        ranking_remove_first(cursor->in_memory);
    } else if (from_disk) {
        take(cursor, from_disk);
        cursor->next_in_page++;
    } else if (cursor->as_asked) {
        cursor->stage = SORTING_AS_ASKED;
    } else {
        answer_finish(cursor->answer);
    }
}

static void produce(struct answer *answer)
{
    struct cursor *cursor = answer->maker;
    cursor->query.names = call_names_in_force(cursor->hub);
    switch (cursor->stage) {
    case SCANNING_ACTIVE:
        scan_active(cursor);
        break;
    case SCANNING_RECENT:
        scan_recent(cursor);
        break;
    case SORTING:
        if (ranking_sort_some(cursor->in_memory))
            cursor->stage = MERGING;
        break;
    case MERGING:
        merge_next(cursor);
        break;
    case SORTING_AS_ASKED:
        if (ranking_sort_some(cursor->as_asked))
            cursor->stage = GIVING_AS_ASKED;
        break;
    case GIVING_AS_ASKED:
        give_as_asked(cursor);
        break;
    }
}

void command_calls(const struct query *query)
{
    struct error error;
    struct call_query asked = {.names = call_names_in_force(query->hub)};
    const struct selection *selection = &asked.selection;
    if (!call_query_read(&asked, query->request, hub_config(query->hub), hub_today(query->hub), &error)) {
        selection_clear(&asked.selection);
        answer_fail(query->answer, EXIT_USAGE, "%s", error.text);
        return;
    }

    /* Each call may be kept twice, as active and as ended. */
    uint64_t limit = selection->limit ? selection->limit : UINT32_MAX;
    uint64_t capacity = 2 * (selection->offset + limit);
    if (selection->order.count || selection_filters(selection))
        capacity = UINT64_MAX;
    struct sort_order newest_first = {2, {true, true}};
    struct cursor *cursor = g_new(struct cursor, 1);
    *cursor = (struct cursor){
        .search = {asked.filter, BOOKMARK_START,
                   .records = g_array_new(false, false, sizeof(struct call_record)), .done = on_page},
        .hub = query->hub,
        .answer = query->answer,
        .query = asked,
        .to_skip = selection->offset,
        .left = limit,
        .in_memory = ranking_new(&query->api->rankings, newest_first, sizeof(struct call_record), capacity),
        .ended_before = calls_ended(query->hub),
        .given_active = g_array_new(false, false, sizeof(struct call_record)),
    };
    if (selection->order.count)
        cursor->as_asked = ranking_new(&query->api->rankings, selection->order, sizeof(struct call_record),
                                       selection->offset + limit);
    if (!query_flag(query, "active")) {
        cursor->more_on_disk = writer_is_whole(query->hub);
        cursor->wants_recent = !cursor->more_on_disk;
    }
    query->answer->list = true;
    answer_set_maker(query->answer, produce, release, cursor);

    if (query_flag(query, "sample"))
        answer_add(query->answer, selection_sample(selection));
}
