/* Opening the history, and entering what becomes of the sites. */
#include <inttypes.h>

#include "store/history/internal.h"

enum { APPLICATION_ID = 0x4d534848 };

/* A gap that is shorter than this may only be the time between two batches. */
#define SHORTEST_GAP (10 * SECOND)

#define BUCKET "step INTEGER NOT NULL, time INTEGER NOT NULL, site INTEGER NOT NULL, "
#define USAGE "calls INTEGER NOT NULL, airtime_us INTEGER NOT NULL, "

static const char *const migrations[] = {
    "CREATE TABLE hub (first_us INTEGER NOT NULL, last_us INTEGER NOT NULL, highest_us INTEGER NOT NULL);"
    "CREATE TABLE gaps (began_us INTEGER NOT NULL, ended_us INTEGER NOT NULL, stopped INTEGER NOT NULL);"
    "CREATE TABLE sites (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, name TEXT NOT NULL COLLATE NOCASE, "
    "customer TEXT, "
    "added_us INTEGER NOT NULL, state TEXT NOT NULL, announced TEXT NOT NULL, since_us INTEGER NOT NULL, why "
    "TEXT, "
    "has_been_up INTEGER NOT NULL, UNIQUE (name, kind));"
    "CREATE TABLE outages (id INTEGER PRIMARY KEY, site INTEGER NOT NULL, began_us INTEGER NOT NULL, "
    "ended_us INTEGER, "
    "state TEXT NOT NULL, why TEXT, later_why TEXT);"
    "CREATE INDEX outages_by_site ON outages (site, began_us, ended_us, state);"
    "CREATE INDEX outages_by_time ON outages (began_us);"
    "CREATE INDEX open_outages ON outages (site) WHERE ended_us IS NULL;"
    "CREATE TABLE site_sums (" BUCKET USAGE
    "packets INTEGER NOT NULL, lost INTEGER NOT NULL, jitter_ms REAL NOT NULL, "
    "jitters INTEGER NOT NULL, rssi_dbm REAL NOT NULL, signals INTEGER NOT NULL, volts REAL, celsius REAL, "
    "PRIMARY KEY (step, time, site)) WITHOUT ROWID;"
    "CREATE TABLE talkgroup_sums (" BUCKET "channel INTEGER NOT NULL, " USAGE
    "PRIMARY KEY (step, time, site, channel)) WITHOUT ROWID;"
    "CREATE TABLE radio_sums (" BUCKET "channel INTEGER NOT NULL, radio INTEGER NOT NULL, " USAGE
    "PRIMARY KEY (step, time, site, channel, radio)) WITHOUT ROWID;"
    "CREATE TABLE floors (sums TEXT NOT NULL, step INTEGER NOT NULL, time INTEGER NOT NULL, PRIMARY KEY "
    "(sums, step));",
};

const struct sqlite_format history_format = {APPLICATION_ID, COUNT_OF(migrations), migrations};

static const char *const state_names[] = {"up", "lossy", "down", "disabled", "removed", NULL};

const char *site_state_name(enum site_state state)
{
    return state_names[state];
}

/* An unknown name counts as the first. */
static unsigned place_among(const char *const *names, const char *name)
{
    for (unsigned place = 0; names[place]; place++) {
        if (!g_strcmp0(names[place], name))
            return place;
    }
    return 0;
}

static void clear_entry(void *pointer)
{
    struct site_entry *entry = pointer;
    g_free(entry->customer);
    g_free(entry->why);
}

struct history_batch history_batch_new(void)
{
    struct history_batch batch = {g_array_new(false, false, sizeof(struct site_entry)),
                                  g_array_new(false, false, sizeof(struct sample))};
    g_array_set_clear_func(batch.sites, clear_entry);
    return batch;
}

void history_batch_clear(struct history_batch *batch)
{
    g_clear_pointer(&batch->sites, g_array_unref);
    g_clear_pointer(&batch->samples, g_array_unref);
}

struct history *history_open(const char *path, struct error *note)
{
    struct history *history = g_new(struct history, 1);
    *history = (struct history){{&history_format, g_strdup(path)}};
    note->text[0] = 0;
    if (sqlite_open(&history->file, note) || sqlite_start_anew(&history->file, note))
        return history;
    history_close(history);
    return NULL;
}

void history_close(struct history *history)
{
    if (!history)
        return;
    sqlite_close(&history->file);
    g_free(history->file.path);
    g_free(history);
}

void history_recall(struct history *history, void (*take)(void *context, const struct site_entry *entry),
                    void *context)
{
    g_autoptr(sqlite3_stmt) rows =
        sqlite_prepare(&history->file, "SELECT kind, name, customer, why, state, announced, since_us, "
                                       "has_been_up FROM sites WHERE state != 'removed'");
    while (sqlite3_step(rows) == SQLITE_ROW) {
        struct site_entry entry = {
            .key.section = place_among(section_names, column_text(rows, 0)),
            .customer = (char *)column_text(rows, 2),
            .why = (char *)column_text(rows, 3),
            .state = place_among(state_names, column_text(rows, 4)),
            .announced = place_among(state_names, column_text(rows, 5)),
            .since = (uint64_t)sqlite3_column_int64(rows, 6),
            .has_been_up = sqlite3_column_int(rows, 7),
        };
        g_strlcpy(entry.key.name, column_text(rows, 1) ? column_text(rows, 1) : "", sizeof(entry.key.name));
        take(context, &entry);
    }
}

uint64_t history_last_date(struct history *history)
{
    int64_t date = sqlite_number(&history->file, "SELECT last_us FROM hub");
    return (uint64_t)MAX(date, 0);
}

#define ITS_SITE "(SELECT id FROM sites WHERE name = :name AND kind = :kind)"
#define HAS_CHANGED                                                                                        \
    "EXISTS (SELECT 1 FROM sites WHERE name = :name AND kind = :kind AND (state != :state OR since_us != " \
    ":since))"
#define ITS_OPEN_OUTAGE "site = " ITS_SITE " AND ended_us IS NULL"

/* An entry is put through each of these in turn. */
static const char *const entering[] = {
    /* A new site that connects in the time that it is given has had no outage. It counts from then on. */
    "DELETE FROM outages WHERE " ITS_OPEN_OUTAGE " AND state = 'down' AND :has_been_up AND EXISTS "
    "(SELECT 1 FROM sites WHERE id = outages.site AND NOT has_been_up AND announced = 'up')",
    "UPDATE sites SET added_us = :since WHERE name = :name AND kind = :kind AND :has_been_up "
    "AND NOT has_been_up AND NOT EXISTS (SELECT 1 FROM outages WHERE site = sites.id)",

    "UPDATE outages SET ended_us = max(began_us, :since) WHERE " ITS_OPEN_OUTAGE " AND " HAS_CHANGED,
    "UPDATE outages SET later_why = nullif(:why, why) WHERE " ITS_OPEN_OUTAGE,
    "INSERT INTO sites (kind, name, customer, added_us, state, announced, since_us, why, has_been_up) "
    "VALUES (:kind, :name, :customer, :since, :state, :announced, :since, :why, :has_been_up) "
    "ON CONFLICT DO UPDATE SET name = :name, customer = :customer, state = :state, announced = :announced, "
    "since_us = :since, why = :why, has_been_up = has_been_up OR :has_been_up",
    "INSERT INTO outages (site, began_us, state, why) SELECT " ITS_SITE ", :since, :state, :why "
    "WHERE :state != 'up' AND NOT EXISTS (SELECT 1 FROM outages WHERE " ITS_OPEN_OUTAGE ")",
};

/* A statement that lacks the parameter is left as it is. */
static void bind_text(sqlite3_stmt *statement, const char *name, const char *text)
{
    sqlite3_bind_text(statement, sqlite3_bind_parameter_index(statement, name), text, -1, SQLITE_STATIC);
}

static bool enter_with(sqlite3_stmt *statement, const struct site_entry *entry)
{
    bind_text(statement, ":kind", section_names[entry->key.section]);
    bind_text(statement, ":name", entry->key.name);
    bind_text(statement, ":customer", entry->customer);
    bind_text(statement, ":why", entry->why);
    bind_text(statement, ":state", state_names[entry->state]);
    bind_text(statement, ":announced", state_names[entry->announced]);
    sqlite3_bind_int64(statement, sqlite3_bind_parameter_index(statement, ":since"), (int64_t)entry->since);
    sqlite3_bind_int(statement, sqlite3_bind_parameter_index(statement, ":has_been_up"), entry->has_been_up);
    sqlite3_step(statement);
    return sqlite3_reset(statement) == SQLITE_OK;
}

static bool enter_sites(struct sqlite_file *file, const GArray *entries, struct error *error)
{
    sqlite3_stmt *statements[COUNT_OF(entering)] = {0};
    bool good = true;
    for (size_t n = 0; good && entries->len && n < COUNT_OF(entering); n++) {
        statements[n] = sqlite_prepare(file, entering[n]);
        good = statements[n] != NULL;
    }
    for (guint i = 0; good && i < entries->len; i++) {
        for (size_t n = 0; good && n < COUNT_OF(entering); n++)
            good = enter_with(statements[n], &g_array_index(entries, struct site_entry, i));
    }
    if (!good)
        sqlite_fail(file, error);
    for (size_t n = 0; n < COUNT_OF(entering); n++)
        sqlite3_finalize(statements[n]);
    return good;
}

/* A call may end before its site has been judged for the first time, so a site that is not there is added. */
static bool enter_samples(struct sqlite_file *file, const GArray *samples, struct error *error)
{
    g_autofree int64_t *ids = g_new0(int64_t, samples->len);
    g_autoptr(sqlite3_stmt) find = sqlite_prepare(file, "SELECT id FROM sites WHERE name = ?1 AND kind = ?2");
    g_autoptr(sqlite3_stmt) add =
        sqlite_prepare(file, "INSERT INTO sites (name, kind, added_us, state, announced, since_us, "
                             "has_been_up) VALUES (?1, ?2, ?3, 'up', 'up', ?3, 1) RETURNING id");
    if (!find || !add)
        return sqlite_fail(file, error);
    for (guint i = 0; i < samples->len; i++) {
        const struct sample *sample = &g_array_index(samples, struct sample, i);
        for (sqlite3_stmt **statement = (sqlite3_stmt *[]){find, add, NULL}; *statement && !ids[i];
             statement++) {
            sqlite3_bind_text(*statement, 1, sample->key.name, -1, SQLITE_STATIC);
            sqlite3_bind_text(*statement, 2, section_names[sample->key.section], -1, SQLITE_STATIC);
            sqlite3_bind_int64(*statement, 3, (int64_t)sample->date);
            if (sqlite3_step(*statement) == SQLITE_ROW)
                ids[i] = sqlite3_column_int64(*statement, 0);
            if (sqlite3_reset(*statement) != SQLITE_OK)
                return sqlite_fail(file, error);
        }
    }
    return sums_add(file, samples, ids, error);
}

static void add_gap(GString *sql, int64_t began, int64_t ended, bool stopped)
{
    if (ended - began > (int64_t)SHORTEST_GAP)
        g_string_append_printf(sql, "INSERT INTO gaps VALUES (%" PRId64 ", %" PRId64 ", %d);", began, ended,
                               stopped);
}

/*
 * A machine with no clock of its own may have run with an old date, and the time since then was not all a
 * gap.
 */
static bool enter_dates(struct sqlite_file *file, const struct history_batch *batch, struct error *error)
{
    g_autoptr(GString) sql = g_string_new(NULL);
    int64_t resumed = (int64_t)batch->resumed;
    int64_t last = sqlite_number(file, "SELECT highest_us FROM hub");
    if (last > resumed)
        last = sqlite_number(file, "SELECT last_us FROM hub");
    if (last < 0) {
        g_string_append_printf(
            sql, "INSERT INTO hub SELECT coalesce(min(added_us), %" PRIu64 "), 0, 0 FROM sites;",
            batch->date);
    } else if (resumed > last) {
        int64_t stopped = batch->stopped ? CLAMP((int64_t)batch->stopped, last, resumed) : resumed;
        add_gap(sql, last, stopped, false);
        add_gap(sql, stopped, resumed, true);
    }
    g_string_append_printf(
        sql, "UPDATE hub SET last_us = %" PRIu64 ", highest_us = max(highest_us, %" PRIu64 "); COMMIT",
        batch->date, batch->date);
    return sqlite_run(file, sql->str) || sqlite_fail(file, error);
}

static bool add_batch(struct sqlite_file *file, const struct history_batch *batch, struct error *error)
{
    if (!sqlite_run(file, "BEGIN IMMEDIATE"))
        return sqlite_fail(file, error);
    if (enter_sites(file, batch->sites, error) && enter_samples(file, batch->samples, error) &&
        enter_dates(file, batch, error))
        return true;
    sqlite_run(file, "ROLLBACK");
    return false;
}

bool history_add(struct history *history, const struct history_batch *batch, struct error *note)
{
    if (add_batch(&history->file, batch, note))
        return true;
    return sqlite_start_anew(&history->file, note) && add_batch(&history->file, batch, note);
}
