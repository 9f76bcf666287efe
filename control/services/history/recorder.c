#include "control/services/history/recorder.h"

#include <math.h>
#include <sys/stat.h>

#include "control/core/faults.h"
#include "control/core/problems.h"
#include "control/core/work_queue.h"
#include "control/services/calls/record.h"
#include "control/services/health/health.h"

#define FAULT "history"
#define FAULT_MISSING "missing history"
#define WRITE_INTERVAL (5 * SECOND)
#define SOONEST_WRITE (250 * MS) /* A change of state is written this soon. */
#define THIN_INTERVAL MINUTE
#define MISSING_SHOWN_FOR MINUTE

enum { SAMPLES_MAX = 250000, ENTRIES_MAX = 2 * CONFIG_SECTIONS_MAX };

struct recorder {
    struct hub *hub;
    struct work_queue *writing, *reading;
    struct history *history; /* Only the writing thread uses it, once the hub runs. */
    struct history_batch waiting;
    struct job *unwritten; /* A batch that the disk has refused. It is tried again before any other. */
    bool is_writing;
    GQueue searches; /* These wait for the next write. */
    unsigned open_searches;
    uint64_t last_write, next_thinning;
    uint64_t missing, last_missed;
};

struct job {
    struct recorder *recorder;
    struct history_batch batch;
    struct history_limits limits; /* Its date is 0 if nothing is to be thinned. */
    GQueue searches;
    bool good, more_to_thin;
    struct error note;
};

static struct site_key key_of(enum section section, const char *name)
{
    struct site_key key = {section};
    g_strlcpy(key.name, name, sizeof(key.name));
    return key;
}

static void note_missing(struct recorder *recorder)
{
    recorder->missing++;
    recorder->last_missed = hub_now(recorder->hub);
}

static void add_entry(struct recorder *recorder, const struct site_health *site, struct site_entry entry)
{
    if (recorder->waiting.sites->len >= ENTRIES_MAX) {
        note_missing(recorder);
        return;
    }
    entry.key = key_of(site->section, site->name);
    entry.customer = g_strdup(site->customer);
    entry.why = g_strdup(entry.why);
    entry.has_been_up = site->has_been_up;
    g_array_append_val(recorder->waiting.sites, entry);
}

static void on_change(void *recorder, const struct site_health *site)
{
    add_entry(
        recorder, site,
        (struct site_entry){
            .why = site->why, .state = site->state, .announced = site->announced, .since = site->since});
}

static void on_gone(void *context, const struct site_health *site)
{
    struct recorder *recorder = context;
    add_entry(recorder, site,
              (struct site_entry){.why = "it was not in the config",
                                  .state = SITE_REMOVED,
                                  .since = hub_today(recorder->hub)});
}

static void add_sample(struct recorder *recorder, const struct sample *sample)
{
    if (recorder->waiting.samples->len < SAMPLES_MAX)
        g_array_append_vals(recorder->waiting.samples, sample, 1);
    else
        note_missing(recorder);
}

static void on_readings(void *context, const struct site_health *site, struct site_readings readings)
{
    struct recorder *recorder = context;
    add_sample(recorder,
               &(struct sample){key_of(site->section, site->name), hub_today(recorder->hub), .jitter_ms = NAN,
                                .rssi_dbm = NAN, .volts = readings.volts, .celsius = readings.celsius});
}

static void on_call(void *state, const struct call_report *report, const struct call_facts *facts)
{
    struct recorder *recorder = state;
    if (report->type == MESSAGE_CALL_START)
        return;
    struct call_record record = record_make(recorder->hub, report, facts);
    if (record.refusal || !*record.site)
        return;
    struct sample sample = {
        .key = key_of(section_of_caller(recorder->hub, report), record.site),
        .date = record.started,
        .airtime = record.duration,
        .calls = 1,
        .packets = record.packets,
        .lost = record.quality.lost,
        .radio = record.source,
        .jitter_ms = record.data ? NAN : (float)record.quality.jitter / MS,
        .rssi_dbm = record.signal ? (float)record.signal / 10 : NAN,
        .volts = NAN,
        .celsius = NAN,
    };
    if (record.talkgroup)
        sample.channel = channel_of(record.network_slot, record.talkgroup);
    else if (record.type != CALL_PRIVATE)
        sample.channel = channel_of(record.slot, record.destination);
    add_sample(recorder, &sample);
}

static void write_on_thread(void *data)
{
    struct job *job = data;
    struct recorder *recorder = job->recorder;
    job->note.text[0] = 0;
    if (!recorder->history)
        recorder->history = history_open(HISTORY_FILE, &job->note);
    job->good =
        recorder->history && (!job->batch.date || history_add(recorder->history, &job->batch, &job->note));
    job->more_to_thin = recorder->history && job->limits.date && history_thin(recorder->history, job->limits);
    if (job->good)
        history_batch_clear(&job->batch);
    else
        g_clear_pointer(&recorder->history, history_close);
}

static void search_on_thread(void *data)
{
    struct history_search *search = data;
    search->rows = history_answer(HISTORY_FILE, &search->query, &search->status, &search->error);
}

static void on_searched(void *data)
{
    struct history_search *search = data;
    search->recorder->open_searches--;
    search->done(search);
}

static void start_write(struct recorder *recorder);

static void on_written(void *data)
{
    struct job *job = data;
    struct recorder *recorder = job->recorder;
    struct hub *hub = recorder->hub;
    recorder->is_writing = false;
    if (job->more_to_thin)
        recorder->next_thinning = 0;
    for (struct history_search *search; (search = g_queue_pop_head(&job->searches));)
        work_queue_add(recorder->reading, search_on_thread, on_searched, search);
    if (!job->good) {
        fault_set(hub, FAULT, "cannot write %s/" HISTORY_FILE ": %s; the history waits in memory",
                  hub_config(hub)->state_dir, job->note.text);
        recorder->unwritten = job;
    } else {
        fault_clear(hub, FAULT, "the history is being written again");
        if (job->note.text[0]) {
            log_warning("%s/" HISTORY_FILE ": %s", hub_config(hub)->state_dir, job->note.text);
            health_tell_again(hub);
        }
        g_free(job);
    }
    if (recorder->searches.length)
        start_write(recorder);
}

/* A standby watches no site, so its batches have no date, and are not written. */
static void start_write(struct recorder *recorder)
{
    const struct hub *hub = recorder->hub;
    struct job *job = g_steal_pointer(&recorder->unwritten);
    if (!job) {
        job = g_new(struct job, 1);
        *job = (struct job){recorder, recorder->waiting};
        recorder->waiting = history_batch_new();
        if (!hub_is_standby(hub) || job->batch.sites->len || job->batch.samples->len)
            job->batch.date = hub_today(hub);
        else
            recorder->waiting.resumed = job->batch.resumed;
    }
    job->limits = (struct history_limits){0, hub_config(hub)->history_retention,
                                          (uint64_t)hub_config(hub)->history_megabytes << 20};
    if (hub_now(hub) >= recorder->next_thinning) {
        job->limits.date = hub_earliest_date(hub);
        recorder->next_thinning = hub_now(hub) + THIN_INTERVAL;
    }
    job->searches = recorder->searches;
    g_queue_init(&recorder->searches);
    recorder->is_writing = true;
    recorder->last_write = hub_now(hub);
    work_queue_add(recorder->writing, write_on_thread, on_written, job);
}

static uint64_t tick(void *state)
{
    struct recorder *recorder = state;
    bool is_urgent = recorder->waiting.sites->len || recorder->waiting.samples->len > SAMPLES_MAX / 4 ||
                     !recorder->next_thinning;
    uint64_t due =
        recorder->last_write + (is_urgent && !recorder->unwritten ? SOONEST_WRITE : WRITE_INTERVAL);
    if (recorder->is_writing)
        return UINT64_MAX;
    if (hub_now(recorder->hub) < due)
        return due;
    start_write(recorder);
    return UINT64_MAX;
}

static void sweep(void *state)
{
    struct recorder *recorder = state;
    if (!recorder->missing)
        return;
    if (elapsed(hub_now(recorder->hub), recorder->last_missed) < MISSING_SHOWN_FOR) {
        fault_set(recorder->hub, FAULT_MISSING,
                  "the history lacks some calls or changes, because the disk did not take them in time");
    } else {
        log_warning("%" G_GUINT64_FORMAT " calls and changes are missing from the history",
                    recorder->missing);
        fault_clear(recorder->hub, FAULT_MISSING, NULL);
        recorder->missing = 0;
        health_tell_again(recorder->hub);
    }
}

static void on_role_change(void *state)
{
    struct recorder *recorder = state;
    recorder->waiting.stopped = 0;
    recorder->waiting.resumed = hub_today(recorder->hub);
}

static void remember(void *hub, const struct site_entry *entry)
{
    health_remember(hub, &(struct site_health){.name = (char *)entry->key.name,
                                               .customer = entry->customer,
                                               .section = entry->key.section,
                                               .state = entry->state,
                                               .announced = entry->announced,
                                               .since = entry->since,
                                               .why = entry->why,
                                               .has_been_up = entry->has_been_up});
}

/*
 * Returns since when no hub has served the sites, or 0. If the history was written since the hub started,
 * only control was away. The state file shows whether the hub ran on after it had stopped keeping a history.
 */
static uint64_t stopped_since(const struct hub *hub, uint64_t last_date)
{
    struct stat state = {0};
    if (hub_config(hub)->redis.port || last_date >= hub_date(hub, hub_shm(hub)->started))
        return 0;
    stat(STATE_FILE, &state);
    return MAX(last_date, (uint64_t)state.st_mtim.tv_sec * SECOND);
}

static void *start(struct hub *hub)
{
    if (!hub_config(hub)->history)
        return NULL;
    struct error note;
    struct recorder *recorder = g_new(struct recorder, 1);
    *recorder = (struct recorder){
        .hub = hub,
        .writing = work_queue_new(hub_event_base(hub)),
        .reading = work_queue_new(hub_event_base(hub)),
        .history = history_open(HISTORY_FILE, &note),
        .waiting = history_batch_new(),
        .last_write = hub_now(hub),
    };
    if (recorder->history && note.text[0])
        log_warning("%s/" HISTORY_FILE ": %s", hub_config(hub)->state_dir, note.text);
    if (recorder->history)
        history_recall(recorder->history, remember, hub);
    recorder->waiting.stopped =
        stopped_since(hub, recorder->history ? history_last_date(recorder->history) : 0);
    recorder->waiting.resumed = hub_today(hub);
    health_set_observer(hub, (struct health_observer){on_change, on_gone, on_readings, recorder});
    return recorder;
}

static void stop(void *state)
{
    struct recorder *recorder = state;
    health_set_observer(recorder->hub, (struct health_observer){0});

    /* What follows is done on this thread, once the other has finished. */
    work_queue_free(recorder->writing);
    recorder->writing = work_queue_new(NULL);
    if (recorder->unwritten)
        start_write(recorder);
    if (!recorder->unwritten)
        start_write(recorder);
    if (recorder->unwritten) {
        log_error("the latest history could not be written, and is lost");
        history_batch_clear(&recorder->unwritten->batch);
    }
    work_queue_free(recorder->reading);
    work_queue_free(recorder->writing);
    history_close(recorder->history);
    history_batch_clear(&recorder->waiting);
    g_free(recorder->unwritten);
    g_free(recorder);
}

const struct module history_module = {
    .start = start,
    .stop = stop,
    .tick = tick,
    .sweep = sweep,
    .on_call = on_call,
    .on_role_change = on_role_change,
};

void recorder_search(struct hub *hub, struct history_search *search)
{
    struct recorder *recorder = hub_module_state(hub, &history_module);
    search->recorder = recorder;
    recorder->open_searches++;
    g_queue_push_tail(&recorder->searches, search);
    if (!recorder->is_writing)
        start_write(recorder);
}

unsigned recorder_searches(const struct hub *hub)
{
    const struct recorder *recorder = hub_module_state(hub, &history_module);
    return recorder->open_searches;
}
