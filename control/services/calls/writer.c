#include "control/services/calls/writer.h"

#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"

#define RETRY_INTERVAL (2 * SECOND)
#define PRUNE_INTERVAL MINUTE
#define MISSING_SHOWN_FOR MINUTE

enum { WAITING_MAX = 100000 };

struct writer {
    struct hub *hub;
    struct work_queue *work_queue;
    struct database *database; /* Only the thread uses it. */
    GArray *waiting;
    unsigned batches; /* This many are under way. */
    uint64_t lost;
    uint64_t unrecorded; /* The sum of the workers' counts of that name, at the last sweep. */
    uint64_t missing;    /* How many calls have had no record since that fault was last clear. */
    uint64_t last_missed;
    bool failing;
    uint32_t config_count;
    uint64_t next_try, next_prune;
};

struct batch {
    struct writer *writer;
    GArray *records;
    uint64_t prune_before; /* With 0 nothing is pruned. */
    bool good, more_to_prune;
    struct error note; /* It says why the batch failed, or that the file was set aside. */
};

static void write_batch(void *data)
{
    struct batch *batch = data;
    struct writer *writer = batch->writer;
    if (!writer->database)
        writer->database = database_open(CALLS_FILE, &batch->note);
    batch->good = writer->database && database_add(writer->database, (void *)batch->records->data,
                                                   batch->records->len, &batch->note);
    batch->more_to_prune =
        writer->database && batch->prune_before && database_prune(writer->database, batch->prune_before);
    if (batch->good)
        g_clear_pointer(&batch->records, g_array_unref);
    else
        g_clear_pointer(&writer->database, database_close);
}

static void on_written(void *data)
{
    struct batch *batch = data;
    struct writer *writer = batch->writer;
    struct hub *hub = writer->hub;
    writer->batches--;
    writer->failing = !batch->good;
    if (batch->more_to_prune)
        writer->next_prune = 0;
    if (batch->good) {
        fault_clear(hub, "records", "call records are being written again");
        if (batch->note.text[0])
            log_warning("%s/" CALLS_FILE ": %s", hub_config(hub)->state_dir, batch->note.text);
    } else {
        fault_set(hub, "records", "cannot write %s/" CALLS_FILE ": %s; up to %d call records wait in memory",
                  hub_config(hub)->state_dir, batch->note.text, WAITING_MAX);

        /* The batch can be large, so it is the records that came meanwhile which are copied. */
        g_array_append_vals(batch->records, writer->waiting->data, writer->waiting->len);
        g_array_unref(writer->waiting);
        writer->waiting = batch->records;
        writer->next_try = hub_now(hub) + RETRY_INTERVAL;
    }
    if (batch->good && writer->lost) {
        log_warning("%" G_GUINT64_FORMAT
                    " call records were lost, because the disk did not take them in time",
                    writer->lost);
        writer->lost = 0;
    }
    g_free(batch);
}

static void start_batch(struct writer *writer, uint64_t prune_before)
{
    struct batch *batch = g_new(struct batch, 1);
    *batch = (struct batch){writer, writer->waiting, prune_before};
    writer->waiting = g_array_new(false, false, sizeof(struct call_record));
    writer->batches++;
    work_queue_add(writer->work_queue, write_batch, on_written, batch);
}

static uint64_t count_unrecorded(const struct hub *hub)
{
    uint64_t count = 0;
    for (unsigned i = 0; i < WORKERS_MAX; i++)
        count += LOAD_RELAXED(hub_shm(hub)->workers[i].counters.counts[COUNTER_UNRECORDED]);
    return count;
}

static void *start(struct hub *hub)
{
    if (!hub_config(hub)->call_records)
        return NULL;
    struct writer *writer = g_new(struct writer, 1);
    *writer = (struct writer){
        .hub = hub,
        .work_queue = work_queue_new(hub_event_base(hub)),
        .waiting = g_array_new(false, false, sizeof(struct call_record)),
        .unrecorded = count_unrecorded(hub),
    };
    return writer;
}

static void note_missing(struct writer *writer, uint64_t count)
{
    writer->missing += count;
    writer->last_missed = hub_now(writer->hub);
}

static void add_record(struct writer *writer, const struct call_record *record)
{
    if (writer->waiting->len < WAITING_MAX) {
        g_array_append_vals(writer->waiting, record, 1);
    } else {
        writer->lost++;
        note_missing(writer, 1);
    }
}

static void sweep(void *state)
{
    struct writer *writer = state;
    uint64_t unrecorded = count_unrecorded(writer->hub);
    if (unrecorded > writer->unrecorded)
        note_missing(writer, unrecorded - writer->unrecorded);
    writer->unrecorded = unrecorded;
    if (!writer->missing)
        return;
    if (elapsed(hub_now(writer->hub), writer->last_missed) < MISSING_SHOWN_FOR) {
        fault_set(writer->hub, "missing records",
                  "%" G_GUINT64_FORMAT
                  " calls have no record, because they came faster than control or the disk could "
                  "follow; voice and emergencies go on",
                  writer->missing);
    } else {
        writer->missing = 0;
        fault_clear(writer->hub, "missing records", "no call has lacked its record for a minute");
    }
}

/* The calls that are under way are recorded too. */
static void stop(void *state)
{
    struct writer *writer = state;
    struct call_record record;
    for (uint32_t place = 0; record_next_active(writer->hub, &place, &record);) {
        record.ending = ENDING_HUB_STOPPED;
        add_record(writer, &record);
    }
    start_batch(writer, 0);
    work_queue_free(writer->work_queue);
    if (writer->waiting->len)
        log_error("%u call records could not be written, and are lost", writer->waiting->len);
    database_close(writer->database);
    g_array_unref(writer->waiting);
    g_free(writer);
}

static uint64_t tick(void *state)
{
    struct writer *writer = state;
    const struct hub *hub = writer->hub;
    bool prune = hub_now(hub) >= writer->next_prune || writer->config_count != hub_config_count(hub);
    if (writer->batches || hub_now(hub) < writer->next_try)
        return UINT64_MAX;
    if (!writer->waiting->len && !prune && !writer->failing)
        return UINT64_MAX;

    uint64_t date = hub_earliest_date(hub);
    uint64_t retention = hub_config(hub)->call_retention;
    writer->config_count = hub_config_count(hub);
    uint64_t prune_before = 0;
    if (prune && retention) {
        writer->next_prune = hub_now(hub) + MIN(retention, PRUNE_INTERVAL);
        prune_before = elapsed(date, retention);
    } else if (prune) {
        writer->next_prune = hub_now(hub) + PRUNE_INTERVAL;
    }
    start_batch(writer, prune_before);
    return UINT64_MAX;
}

const struct module record_writer_module = {.start = start, .stop = stop, .tick = tick, .sweep = sweep};

static struct writer *writer_of(const struct hub *hub)
{
    return hub_module_state(hub, &record_writer_module);
}

void writer_add(struct hub *hub, const struct call_record *record)
{
    if (writer_of(hub))
        add_record(writer_of(hub), record);
}

bool writer_is_whole(const struct hub *hub)
{
    return writer_of(hub) && !writer_of(hub)->failing;
}

static void find_page(void *data)
{
    struct search *search = data;
    struct database *database = search->writer->database;
    error_set(&search->error, "the file cannot be opened; see `mschub status`");
    search->failed = !database || !database_find(database, &search->filter, &search->bookmark, search->most,
                                                 search->records, &search->error);
}

void writer_search(struct hub *hub, struct search *search)
{
    struct writer *writer = writer_of(hub);
    if (writer->waiting->len)
        start_batch(writer, 0);
    search->writer = writer;
    work_queue_add(writer->work_queue, find_page, search->done, search);
}
