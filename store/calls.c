#include "store/calls.h"

#include <errno.h>
#include <math.h>
#include <sqlite3.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/files.h"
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

/* Entry N brings a file from version N to the next. An entry never changes once it has been released. */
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

struct database {
    char *path;
    sqlite3 *db;
    sqlite3_stmt *insert;
    uint64_t deadline;
    bool damaged; /* The file is so damaged that it takes no more records. */
};

static bool run(struct database *database, const char *sql)
{
    return sqlite3_exec(database->db, sql, NULL, NULL, NULL) == SQLITE_OK;
}

/* SQLite's words for a failing disk do not say how it fails. */
static void explain_failure(struct database *database, struct error *error)
{
    int code = sqlite3_errcode(database->db);
    int cause = 0;
    if (code == SQLITE_IOERR || code == SQLITE_CANTOPEN)
        cause = sqlite3_system_errno(database->db);
    database->damaged = code == SQLITE_CORRUPT || code == SQLITE_NOTADB;
    if (cause)
        error_set(error, "%s: %s", sqlite3_errmsg(database->db), strerror(cause));
    else
        error_set(error, "%s", sqlite3_errmsg(database->db));
}

static int read_version(struct database *database)
{
    sqlite3_stmt *statement = NULL;
    sqlite3_prepare_v2(database->db, "PRAGMA user_version", -1, &statement, NULL);
    int version = -1;
    if (statement && sqlite3_step(statement) == SQLITE_ROW)
        version = sqlite3_column_int(statement, 0);
    sqlite3_finalize(statement);
    return version;
}

static bool prepare_file(struct database *database, struct error *error)
{
    bool good = sqlite3_open_v2(database->path, &database->db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE,
                                sqlite_relative_vfs()) == SQLITE_OK;
    sqlite3_busy_timeout(database->db, 1000);
    int version = good ? read_version(database) : -1;
    if (version > DATABASE_VERSION)
        return FAIL(error, "it is from a later mschub, with format %d; upgrade, or move it away", version);
    good =
        version >= 0 &&
        run(database, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY");
    for (; good && version < DATABASE_VERSION; version++) {
        g_autofree char *sql =
            g_strdup_printf("BEGIN; %s PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                            migrations[version], APPLICATION_ID, version + 1);
        good = run(database, sql);
    }
    if (good && sqlite3_prepare_v2(database->db,
                                   "INSERT INTO calls (" COLUMNS ") VALUES (" NUMBERS(AS_MARK)
                                       WORDS(AS_MARK) "?, ?, ?, ?, ?, ?)",
                                   -1, &database->insert, NULL) == SQLITE_OK)
        return true;
    explain_failure(database, error);
    return false;
}

/* If the failure in `note` was damage, sets the file aside and begins a new one. */
static bool start_anew(struct database *database, struct error *note)
{
    if (!database->damaged)
        return false;
    sqlite3_db_config(database->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite3_finalize(g_steal_pointer(&database->insert));
    sqlite3_close(g_steal_pointer(&database->db));
    g_autofree char *aside = file_set_aside(database->path);
    if (!aside)
        return FAIL(note, "it is damaged (%s), and cannot be set aside: %s", note->text, strerror(errno));
    /* The log holds the latest records, and SQLite finds it by the file's name. */
    g_autofree char *log = g_strconcat(database->path, "-wal", NULL);
    g_autofree char *log_aside = g_strconcat(aside, "-wal", NULL);
    rename(log, log_aside);
    error_set(note, "it was damaged (%s), and has been set aside as %s", note->text, aside);
    return prepare_file(database, note);
}

struct database *database_open(const char *path, struct error *note)
{
    struct database *database = g_new(struct database, 1);
    *database = (struct database){g_strdup(path)};
    note->text[0] = 0;
    if (prepare_file(database, note) || start_anew(database, note))
        return database;
    database_close(database);
    return NULL;
}

void database_close(struct database *database)
{
    if (!database)
        return;
    sqlite3_finalize(database->insert);
    sqlite3_close(database->db);
    g_free(database->path);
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

static bool insert_all(struct database *database, const struct call_record *records, size_t count,
                       struct error *error)
{
    bool good = run(database, "BEGIN IMMEDIATE");
    for (size_t i = 0; good && i < count; i++)
        good = insert(database->insert, &records[i]);
    if (good && run(database, "COMMIT"))
        return true;
    explain_failure(database, error);
    run(database, "ROLLBACK");
    return false;
}

bool database_add(struct database *database, const struct call_record *records, size_t count,
                  struct error *note)
{
    if (insert_all(database, records, count, note))
        return true;
    return start_anew(database, note) && insert_all(database, records, count, note);
}

bool database_prune(struct database *database, uint64_t date)
{
    g_autofree char *sql = g_strdup_printf(
        "DELETE FROM calls WHERE id IN (SELECT id FROM calls WHERE started_us < %" G_GUINT64_FORMAT
        " LIMIT %d)",
        date, PRUNE_AT_ONCE);
    return run(database, sql) && sqlite3_changes(database->db) == PRUNE_AT_ONCE;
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

/* A radio or a talkgroup can be in two columns. Each gets an index and a SELECT, and SQLite merges the two.
 */
static const char *index_and_condition(const struct call_filter *filter, unsigned arm)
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
    if (filter->refused)
        return "by_refused_or_unheard WHERE true";
    return "by_time WHERE true";
}

static char *search_sql(const struct call_filter *filter)
{
    unsigned arms = filter->radio || filter->talkgroup ? 2 : 1;
    GString *sql = g_string_new(NULL);
    for (unsigned arm = 0; arm < arms; arm++)
        g_string_append_printf(sql,
                               "%s SELECT id, " COLUMNS " FROM calls INDEXED BY %s AND %s"
                               " AND (NOT ?2 OR type != 'private' AND ?2 IN (destination, "
                               "network_talkgroup)) AND (?3 = '' OR site = ?3)"
                               " AND started_us BETWEEN ?4 AND ?5 AND (started_us < ?5 OR id < ?6)",
                               arm ? " UNION ALL" : "", index_and_condition(filter, arm),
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
    g_autofree char *sql = search_sql(filter);
    sqlite3_stmt *statement;
    if (sqlite3_prepare_v2(database->db, sql, -1, &statement, NULL) != SQLITE_OK)
        return FAIL(error, "%s", sqlite3_errmsg(database->db));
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
    sqlite3_progress_handler(database->db, 100000, is_overdue, database);
    while (sqlite3_step(statement) == SQLITE_ROW) {
        struct call_record record = read_record(statement);
        *bookmark = (struct bookmark){(int64_t)record.started, sqlite3_column_int64(statement, 0)};
        g_array_append_val(records, record);
    }
    sqlite3_progress_handler(database->db, 0, NULL, NULL);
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
