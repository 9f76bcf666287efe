#include "cli/stored_calls.h"

#include <unistd.h>

#include "api/picker.h"
#include "store/call_query.h"
#include "store/calls.h"

enum { PAGE = 4096 };

struct reading {
    char *path;
    struct database *database;
    struct names *lists[NAMES_KIND_COUNT];
    struct call_query query;
    bool wants_sample;
    uint64_t taken; /* This counts the rows that were given, and those that the offset left out. */

    struct bookmark bookmark;
    GArray *page;
    guint next_in_page;
    bool at_end, failed;
    struct error error;
    json_t *sorted; /* These rows are NULL until all the records have been looked at. */
};

static void free_reading(void *source)
{
    struct reading *reading = source;
    json_decref(reading->sorted);
    g_array_unref(reading->page);
    selection_clear(&reading->query.selection);
    for (enum names_kind kind = 0; kind < NAMES_KIND_COUNT; kind++)
        names_free(reading->lists[kind]);
    database_close(reading->database);
    g_free(reading->path);
    g_free(reading);
}

/* Returns the next record that passes the filter, newest first, or NULL. */
static const struct call_record *next_record(struct reading *reading)
{
    if (reading->next_in_page == reading->page->len && !reading->at_end) {
        g_array_set_size(reading->page, 0);
        reading->next_in_page = 0;
        reading->failed = !database_find(reading->database, &reading->query.filter, &reading->bookmark, PAGE,
                                         reading->page, &reading->error);
        reading->at_end = reading->failed || reading->page->len < PAGE;
    }
    if (reading->next_in_page == reading->page->len)
        return NULL;
    return &g_array_index(reading->page, struct call_record, reading->next_in_page++);
}

static json_t *next_sorted_row(struct reading *reading)
{
    if (!reading->sorted) {
        struct picker *picker =
            picker_new(&reading->query.selection, call_query_source(&reading->query, NULL));
        for (const struct call_record *record; (record = next_record(reading));)
            picker_offer(picker, record);
        reading->sorted = picker_rows(picker);
        picker_free(picker);
    }
    if (reading->failed)
        return NULL;
    return json_incref(json_array_get(reading->sorted, reading->taken++));
}

/* The rows go out as they are read, so that an export of millions needs no memory. */
static json_t *next_newest_row(struct reading *reading)
{
    const struct selection *selection = &reading->query.selection;
    if (selection->limit && reading->taken == selection->offset + selection->limit)
        return NULL;
    for (const struct call_record *record; (record = next_record(reading));) {
        struct row_source source = call_query_source(&reading->query, record);
        if (selection_admits(selection, source) && reading->taken++ >= selection->offset)
            return selection_row(selection, source);
    }
    return NULL;
}

static json_t *next_row(struct client *client)
{
    struct reading *reading = client->source;
    const struct selection *selection = &reading->query.selection;
    if (reading->wants_sample) {
        reading->wants_sample = false;
        return selection_sample(selection);
    }
    json_t *row = selection->order.count ? next_sorted_row(reading) : next_newest_row(reading);
    if (!row && reading->failed) {
        client->status = EXIT_FAILED;
        error_set(&client->error, "cannot read %s: %s", reading->path, reading->error.text);
    }
    return row;
}

/* Only a hub knows of calls under way. With no file to read, the client keeps its error, which says so. */
void read_stored_calls(struct client *client, const struct invocation *invocation,
                       const struct config *config)
{
    const json_t *request = invocation->options;
    g_autofree char *path = g_build_filename(config->state_dir, CALLS_FILE, NULL);
    if (option_flag(request, "active") || (access(path, F_OK) != 0 && errno != EACCES))
        return;
    struct error error;
    struct database *database = database_open_to_read(path, &error);
    if (!database) {
        error_set(&client->error, "no hub is running, and %s cannot be read: %s", path, error.text);
        return;
    }
    struct reading *reading = g_new(struct reading, 1);
    *reading = (struct reading){
        .path = g_steal_pointer(&path),
        .database = database,
        .lists = {load_names(config, NAMES_RADIOS), load_names(config, NAMES_TALKGROUPS)},
        .wants_sample = option_flag(request, "sample"),
        .bookmark = BOOKMARK_START,
        .page = g_array_new(false, false, sizeof(struct call_record)),
    };
    reading->query.names =
        (struct call_names){reading->lists[NAMES_RADIOS], reading->lists[NAMES_TALKGROUPS]};
    *client = (struct client){.make_item = next_row, .free_source = free_reading, .source = reading};
    if (call_query_read(&reading->query, request, config, clock_date(), &client->error)) {
        give_up(EXIT_DONE, "no hub is running, so these calls are from %s", reading->path);
    } else {
        client->finished = true;
        client->status = EXIT_USAGE;
    }
}
