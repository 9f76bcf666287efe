#include "control/calls/history.h"

#include "control/notices.h"

#define RETRY_INTERVAL (2 * SECOND)
#define PRUNE_INTERVAL MINUTE

enum { WAITING_MAX = 100000 };

struct history {
    struct hub *hub;
    struct chores *chores;
    struct archive *archive; /* the thread's */
    GArray *waiting;
    unsigned batches; /* under way */
    uint64_t lost;
    bool failing;
    uint32_t configs;
    uint64_t next_try, next_prune;
    int64_t least_offset; /* of the date from the monotonic clock, since the hub started */
};

struct batch {
    struct history *history;
    GArray *records;
    uint64_t prune_before; /* or 0 */
    bool good, more_to_prune;
    struct error note; /* why it failed, or that the file was set aside */
};

static void write_batch(void *data)
{
    struct batch *batch = data;
    struct history *history = batch->history;
    if (!history->archive)
        history->archive = archive_open(ARCHIVE_FILE, &batch->note);
    batch->good = history->archive && archive_add(history->archive, (void *)batch->records->data,
                                                  batch->records->len, &batch->note);
    batch->more_to_prune =
        history->archive && batch->prune_before && archive_prune(history->archive, batch->prune_before);
    if (!batch->good)
        g_clear_pointer(&history->archive, archive_close);
}

static void on_written(void *data)
{
    struct batch *batch = data;
    struct history *history = batch->history;
    struct hub *hub = history->hub;
    history->batches--;
    history->failing = !batch->good;
    if (batch->more_to_prune)
        history->next_prune = 0;
    if (batch->good) {
        trouble_clear(hub, TROUBLE_RECORDS, "call records are being written again");
        if (batch->note.text[0])
            log_warning("%s/" ARCHIVE_FILE ": %s", hub->config->state_dir, batch->note.text);
    } else {
        trouble_set(hub, TROUBLE_RECORDS,
                    "cannot write %s/" ARCHIVE_FILE ": %s; up to %d call records wait in memory",
                    hub->config->state_dir, batch->note.text, WAITING_MAX);
        g_array_prepend_vals(history->waiting, batch->records->data, batch->records->len);
        history->next_try = hub->now + RETRY_INTERVAL;
    }
    if (batch->good && history->lost) {
        log_warning("%" G_GUINT64_FORMAT
                    " call records were lost, because the disk did not take them in time",
                    history->lost);
        history->lost = 0;
    }
    g_array_unref(batch->records);
    g_free(batch);
}

static void start_batch(struct history *history, uint64_t prune_before)
{
    struct batch *batch = g_new(struct batch, 1);
    *batch = (struct batch){history, history->waiting, prune_before};
    history->waiting = g_array_new(false, false, sizeof(struct call_record));
    history->batches++;
    chores_add(history->chores, write_batch, on_written, batch);
}

struct history *history_new(struct hub *hub, struct event_base *base, uint64_t earliest_date)
{
    struct history *history = g_new(struct history, 1);
    *history = (struct history){hub, chores_new(base),
                                .waiting = g_array_new(false, false, sizeof(struct call_record)),
                                .least_offset = (int64_t)(earliest_date - hub->now)};
    return history;
}

void history_free(struct history *history)
{
    start_batch(history, 0);
    chores_free(history->chores);
    if (history->waiting->len)
        log_error("%u call records could not be written, and are lost", history->waiting->len);
    archive_close(history->archive);
    g_array_unref(history->waiting);
    g_free(history);
}

void history_add(struct history *history, const struct call_record *record)
{
    if (history->waiting->len < WAITING_MAX)
        g_array_append_vals(history->waiting, record, 1);
    else
        history->lost++;
}

void history_tick(struct history *history)
{
    const struct hub *hub = history->hub;
    history->least_offset = MIN(history->least_offset, (int64_t)hub->date_offset);
    bool prune = hub->now >= history->next_prune || history->configs != hub->configs;
    if (history->batches || hub->now < history->next_try ||
        (!history->waiting->len && !prune && !history->failing))
        return;
    /* A step ahead must not make records look old, even if it only undoes a step back. */
    uint64_t date = hub->now + history->least_offset;
    uint64_t retention = hub->config->call_retention;
    history->configs = hub->configs;
    if (prune)
        history->next_prune = hub->now + (retention ? MIN(retention, PRUNE_INTERVAL) : PRUNE_INTERVAL);
    start_batch(history, prune && retention ? elapsed(date, retention) : 0);
}

bool history_is_whole(const struct history *history)
{
    return !history->failing;
}

static void find_page(void *data)
{
    struct search *search = data;
    struct archive *archive = search->history->archive;
    error_set(&search->error, "the file cannot be opened; see `mschub status`");
    search->failed = !archive || !archive_find(archive, &search->filter, &search->bookmark, search->most,
                                               search->records, &search->error);
}

void history_search(struct history *history, struct search *search)
{
    if (history->waiting->len)
        start_batch(history, 0);
    search->history = history;
    chores_add(history->chores, find_page, search->done, search);
}
