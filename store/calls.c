#include "store/calls.h"

#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "store/sqlite.h"

#define SEARCH_TIME (10 * SECOND) /* New records wait while a search runs. */

enum { APPLICATION_ID = 0x4d534348, PRUNE_AT_ONCE = 2000 };

/* Each has a column, and a field of struct call_record. */
// clang-format off
#define NUMBERS(X) \
    X(started_us, started) X(duration_us, duration) X(source, source) X(destination, destination) \
    X(network_talkgroup, talkgroup) X(data, data) X(emergency, emergency) X(address, address) \
    X(repeater_id, repeater_id) X(packets, packets) X(listeners, listeners) X(blocked, blocked) \
    X(lost, quality.lost) X(reordered, quality.reordered) X(jitter_us, quality.jitter)
// clang-format on

/* These are stored by name, so that the file does not depend on the order of an enum. */
// clang-format off
#define WORDS(X) \
    X(type, type, call_type_name) X(route, route, route_name) X(refused, refusal, refusal_name) \
    X(ended_by, ending, ending_name) X(unheard, unheard, unheard_name)
// clang-format on

#define AS_NAME(column, ...) #column ", "
#define AS_MARK(...) "?, "
#define COLUMNS NUMBERS(AS_NAME) WORDS(AS_NAME) "slot, network_slot, site, rssi_dbm, talker_alias, ber_pct"
#define REFUSED_OR_UNHEARD "(refused IS NOT NULL OR unheard IS NOT NULL)"

static const char *const migrations[DATABASE_VERSION] = {
    "CREATE TABLE calls (id INTEGER PRIMARY KEY, started_us INTEGER NOT NULL, duration_us INTEGER NOT NULL, "
    "source INTEGER NOT NULL, destination INTEGER NOT NULL, network_talkgroup INTEGER NOT NULL, "
    "data INTEGER NOT NULL, emergency INTEGER NOT NULL, address INTEGER NOT NULL, "
    "repeater_id INTEGER NOT NULL, packets INTEGER NOT NULL, listeners INTEGER NOT NULL, "
    "blocked INTEGER NOT NULL, lost INTEGER NOT NULL, reordered INTEGER NOT NULL, "
    "jitter_us INTEGER NOT NULL, type TEXT, route TEXT, refused TEXT, ended_by TEXT, "
    "slot INTEGER NOT NULL, network_slot INTEGER NOT NULL, site TEXT NOT NULL COLLATE NOCASE);"
    "CREATE INDEX by_time ON calls (started_us);"
    "CREATE INDEX by_source ON calls (source, started_us);"
    "CREATE INDEX by_called_radio ON calls (destination, started_us) WHERE type = 'private';"
    "CREATE INDEX by_talkgroup ON calls (destination, started_us) WHERE type != 'private';"
    "CREATE INDEX by_mapped ON calls (network_talkgroup, started_us) "
    "WHERE network_talkgroup != destination AND network_talkgroup;"
    "CREATE INDEX by_site ON calls (site, started_us);"
    "CREATE INDEX by_refusal ON calls (started_us) WHERE refused IS NOT NULL;",

    "ALTER TABLE calls ADD COLUMN unheard TEXT;"
    "ALTER TABLE calls ADD COLUMN rssi_dbm REAL;"
    "ALTER TABLE calls ADD COLUMN talker_alias TEXT;"
    "CREATE INDEX by_refused_or_unheard ON calls (started_us) WHERE " REFUSED_OR_UNHEARD ";",

    "ALTER TABLE calls ADD COLUMN ber_pct REAL;",
};

static const struct sqlite_format format = {APPLICATION_ID, DATABASE_VERSION, migrations};

/*
 * Entry N stands in for the columns that a file of version N lacks, when it is read without being converted.
 */
static const char *const missing_columns[DATABASE_VERSION + 1] = {
    [1] = "NULL AS unheard, NULL AS rssi_dbm, NULL AS talker_alias, NULL AS ber_pct, ",
    [2] = "NULL AS ber_pct, ",
    [DATABASE_VERSION] = "",
};

struct database {
    struct sqlite_file file;
    uint64_t deadline;
};

static struct database *database_new(const char *path)
{
    struct database *database = g_new(struct database, 1);
    *database = (struct database){{&format, g_strdup(path)}};
    return database;
}

struct database *database_open(const char *path, struct error *note)
{
    struct database *database = database_new(path);
    note->text[0] = 0;
    if (sqlite_open(&database->file, note) || sqlite_start_anew(&database->file, note))
        return database;
    database_close(database);
    return NULL;
}

struct database *database_open_to_read(const char *path, struct error *error)
{
    struct database *database = database_new(path);
    if (sqlite_open_to_read(&database->file, error))
        return database;
    database_close(database);
    return NULL;
}

void database_close(struct database *database)
{
    if (!database)
        return;
    sqlite_close(&database->file);
    g_free(database->file.path);
    g_free(database);
}

static bool insert(sqlite3_stmt *statement, const struct call_record *record)
{
    int at = 1;
#define BIND_NUMBER(column, field) sqlite3_bind_int64(statement, at++, (int64_t)record->field);
#define BIND_WORD(column, field, name) \
    sqlite3_bind_text(statement, at++, name(record->field), -1, SQLITE_STATIC);
    NUMBERS(BIND_NUMBER)
    WORDS(BIND_WORD)
    sqlite3_bind_int(statement, at++, record->slot + 1);
    sqlite3_bind_int(statement, at++, record->network_slot + 1);
    sqlite3_bind_text(statement, at++, record->site, -1, SQLITE_STATIC);
    if (record->signal)
        sqlite3_bind_double(statement, at++, record->signal / 10.0);
    else
        sqlite3_bind_null(statement, at++);
    sqlite3_bind_text(statement, at++, *record->alias ? record->alias : NULL, -1, SQLITE_STATIC);
    if (record->has_bit_errors)
        sqlite3_bind_double(statement, at, record->bit_errors / 100.0);
    else
        sqlite3_bind_null(statement, at);
    sqlite3_step(statement);
    return sqlite3_reset(statement) == SQLITE_OK;
}

static bool insert_all(struct sqlite_file *file, const struct call_record *records, size_t count,
                       struct error *error)
{
    g_autoptr(sqlite3_stmt) statement = sqlite_prepare(
        file, "INSERT INTO calls (" COLUMNS ") VALUES (" NUMBERS(AS_MARK) WORDS(AS_MARK) "?, ?, ?, ?, ?, ?)");
    bool good = statement && sqlite_run(file, "BEGIN IMMEDIATE");
    for (size_t i = 0; good && i < count; i++)
        good = insert(statement, &records[i]);
    if (good && sqlite_run(file, "COMMIT"))
        return true;
    sqlite_fail(file, error);
    sqlite_run(file, "ROLLBACK");
    return false;
}

bool database_add(struct database *database, const struct call_record *records, size_t count,
                  struct error *note)
{
    if (insert_all(&database->file, records, count, note))
        return true;
    return sqlite_start_anew(&database->file, note) && insert_all(&database->file, records, count, note);
}

bool database_prune(struct database *database, uint64_t date)
{
    g_autofree char *sql = g_strdup_printf(
        "DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE started_us < %" G_GUINT64_FORMAT
        " LIMIT %d)",
        date, PRUNE_AT_ONCE);
    return sqlite_run(&database->file, sql) && sqlite3_changes(database->file.db) == PRUNE_AT_ONCE;
}

static uint8_t word_value(const char *(*name)(unsigned), const unsigned char *word)
{
    for (uint8_t value = 0; word && value < 32; value++) {
        if (!g_strcmp0(name(value), (const char *)word))
            return value;
    }
    return 0;
}

static struct call_record read_record(sqlite3_stmt *statement)
{
    struct call_record record = {0};
    int at = 1;
#define READ_NUMBER(column, field) record.field = sqlite3_column_int64(statement, at++);
#define READ_WORD(column, field, name) record.field = word_value(name, sqlite3_column_text(statement, at++));
    NUMBERS(READ_NUMBER)
    WORDS(READ_WORD)
    record.slot = sqlite3_column_int(statement, at++) == 2;
    record.network_slot = sqlite3_column_int(statement, at++) == 2;
    const char *site = (const char *)sqlite3_column_text(statement, at++);
    g_strlcpy(record.site, site ? site : "", sizeof(record.site));
    record.signal = (int16_t)lround(10 * sqlite3_column_double(statement, at++));
    const char *alias = (const char *)sqlite3_column_text(statement, at++);
    g_strlcpy(record.alias, alias ? alias : "", sizeof(record.alias));
    record.has_bit_errors = sqlite3_column_type(statement, at) != SQLITE_NULL;
    record.bit_errors = (uint16_t)lround(100 * sqlite3_column_double(statement, at));
    return record;
}

/*
 * A radio or a talkgroup can be in two columns. Each gets an index and a SELECT, and SQLite merges the two.
 */
static const char *index_and_condition(const struct call_filter *filter, unsigned arm, int version)
{
    static const char *const by_radio[] = {
        "by_source WHERE source = ?1",
        "by_called_radio WHERE type = 'private' AND destination = ?1 AND source != ?1"};
    static const char *const by_talkgroup[] = {
        "by_talkgroup WHERE type != 'private' AND destination = ?2",
        "by_mapped WHERE network_talkgroup != destination AND network_talkgroup AND network_talkgroup = ?2"};
    if (filter->radio)
        return by_radio[arm];
    if (filter->talkgroup)
        return by_talkgroup[arm];
    if (*filter->site)
        return "by_site WHERE site = ?3";
    if (filter->refused && version >= 2)
        return "by_refused_or_unheard WHERE " REFUSED_OR_UNHEARD;
    return "by_time WHERE true";
}

static char *search_sql(const struct call_filter *filter, int version)
{
    unsigned arms = filter->radio || filter->talkgroup ? 2 : 1;
    GString *sql = g_string_new(NULL);
    for (unsigned arm = 0; arm < arms; arm++)
        g_string_append_printf(
            sql,
            "%s SELECT id, " COLUMNS " FROM (SELECT %s * FROM calls INDEXED BY %s) WHERE %s"
            " AND (NOT ?2 OR type != 'private' AND ?2 IN (destination, "
            "network_talkgroup)) AND (?3 = '' OR site = ?3)"
            " AND started_us BETWEEN ?4 AND ?5 AND (started_us < ?5 OR id < ?6)",
            arm ? " UNION ALL" : "", missing_columns[version], index_and_condition(filter, arm, version),
            filter->refused ? REFUSED_OR_UNHEARD : "refused IS NULL");
    g_string_append(sql, " ORDER BY started_us DESC, id DESC LIMIT ?7");
    return g_string_free(sql, false);
}

static int is_overdue(void *database)
{
    return clock_now() > ((struct database *)database)->deadline;
}

bool database_find(struct database *database, const struct call_filter *filter, struct bookmark *bookmark,
                   unsigned most, GArray *records, struct error *error)
{
    g_autofree char *sql = search_sql(filter, database->file.version);
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(database->file.db, sql, -1, &statement, NULL) != SQLITE_OK)
        return FAIL(error, "%s", sqlite3_errmsg(database->file.db));
    if (filter->until && (int64_t)filter->until <= bookmark->started)
        *bookmark = (struct bookmark){(int64_t)filter->until, 0};
    sqlite3_bind_int64(statement, 1, filter->radio);
    sqlite3_bind_int64(statement, 2, filter->talkgroup);
    sqlite3_bind_text(statement, 3, filter->site, -1, SQLITE_STATIC);
    sqlite3_bind_int64(statement, 4, (int64_t)filter->since);
    sqlite3_bind_int64(statement, 5, bookmark->started);
    sqlite3_bind_int64(statement, 6, bookmark->id);
    sqlite3_bind_int64(statement, 7, most);

    database->deadline = clock_now() + SEARCH_TIME;
    sqlite3_progress_handler(database->file.db, 100000, is_overdue, database);
    while (sqlite3_step(statement) == SQLITE_ROW) {
        struct call_record record = read_record(statement);
        *bookmark = (struct bookmark){(int64_t)record.started, sqlite3_column_int64(statement, 0)};
        g_array_append_val(records, record);
    }
    sqlite3_progress_handler(database->file.db, 0, NULL, NULL);
    int result = sqlite3_finalize(statement);
    if (result == SQLITE_INTERRUPT)
        return FAIL(error, "the search takes too long; narrow it with --since");
    if (result == SQLITE_CORRUPT)
        return FAIL(error,
                    "part of the file is damaged; search other times, or mend it with `.recover` in sqlite3");
    if (result != SQLITE_OK)
        return FAIL(error, "%s", sqlite3_errstr(result));
    return true;
}
