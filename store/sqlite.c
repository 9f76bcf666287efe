#include "store/sqlite.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files.h"

static sqlite3_vfs relative;

static int keep_path(UNUSED sqlite3_vfs *vfs, const char *path, int size, char *out)
{
    g_strlcpy(out, path, (size_t)size);
    return SQLITE_OK;
}

static void register_relative(void)
{
    relative = *sqlite3_vfs_find(NULL);
    relative.zName = "relative";
    relative.xFullPathname = keep_path;
    sqlite3_vfs_register(&relative, false);
}

/* SQLite would walk down from the root, through folders that the hub's user may not enter. */
static const char *relative_vfs(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_relative);
    return relative.zName;
}

bool sqlite_run(const struct sqlite_file *file, const char *sql)
{
    return sqlite3_exec(file->db, sql, NULL, NULL, NULL) == SQLITE_OK;
}

sqlite3_stmt *sqlite_prepare(const struct sqlite_file *file, const char *sql)
{
    sqlite3_stmt *statement = NULL;
    sqlite3_prepare_v2(file->db, sql, -1, &statement, NULL);
    return statement;
}

int64_t sqlite_number(const struct sqlite_file *file, const char *sql)
{
    g_autoptr(sqlite3_stmt) statement = sqlite_prepare(file, sql);
    if (!statement || sqlite3_step(statement) != SQLITE_ROW)
        return -1;
    return sqlite3_column_int64(statement, 0);
}

/* SQLite's words for a failing disk do not say how it fails. */
bool sqlite_fail(struct sqlite_file *file, struct error *error)
{
    int code = sqlite3_errcode(file->db);
    int cause = 0;
    if (code == SQLITE_IOERR || code == SQLITE_CANTOPEN)
        cause = sqlite3_system_errno(file->db);
    file->damaged = code == SQLITE_CORRUPT || code == SQLITE_NOTADB;
    if (cause)
        return FAIL(error, "%s: %s", sqlite3_errmsg(file->db), strerror(cause));
    return FAIL(error, "%s", sqlite3_errmsg(file->db));
}

static bool open_as(struct sqlite_file *file, const char *name, int flags, struct error *error)
{
    if (sqlite3_open_v2(name, &file->db, flags | SQLITE_OPEN_NOMUTEX, relative_vfs()) != SQLITE_OK)
        return sqlite_fail(file, error);
    sqlite3_busy_timeout(file->db, 1000);
    file->version = (int)sqlite_number(file, "PRAGMA user_version");
    if (file->version < 0)
        return sqlite_fail(file, error);
    if (file->version > file->format->version)
        return FAIL(error, "it is from a later mschub, with format %d; upgrade, or move it away",
                    file->version);
    return true;
}

bool sqlite_open(struct sqlite_file *file, struct error *error)
{
    const struct sqlite_format *format = file->format;
    if (!open_as(file, file->path, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, error))
        return false;
    bool good = sqlite_run(
        file, "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY");
    for (; good && file->version < format->version; file->version++) {
        g_autofree char *sql =
            g_strdup_printf("BEGIN; %s PRAGMA application_id = %d; PRAGMA user_version = %d; COMMIT",
                            format->migrations[file->version], format->application_id, file->version + 1);
        good = sqlite_run(file, sql);
    }
    return good || sqlite_fail(file, error);
}

/*
 * A file with no log beside it has no writer. A reader would make a log all the same, which needs the right
 * to write in the folder. So SQLite is told that such a file cannot change.
 */
bool sqlite_open_to_read(struct sqlite_file *file, struct error *error)
{
    g_autofree char *log = g_strconcat(file->path, "-wal", NULL);
    g_autofree char *escaped = g_uri_escape_string(file->path, "/", false);
    g_autofree char *uri = g_strconcat("file:", escaped, access(log, F_OK) == 0 ? "" : "?immutable=1", NULL);
    if (!open_as(file, uri, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, error))
        return false;
    if (!file->version)
        return FAIL(error, "it is empty, or no file of mschub's");
    return sqlite_run(file, "PRAGMA temp_store = MEMORY") || sqlite_fail(file, error);
}

void sqlite_close(struct sqlite_file *file)
{
    for (sqlite3_stmt *statement; file->db && (statement = sqlite3_next_stmt(file->db, NULL));)
        sqlite3_finalize(statement);
    sqlite3_close(g_steal_pointer(&file->db));
}

bool sqlite_start_anew(struct sqlite_file *file, struct error *note)
{
    if (!file->damaged)
        return false;
    sqlite3_db_config(file->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    sqlite_close(file);
    g_autofree char *aside = file_set_aside(file->path);
    if (!aside)
        return FAIL(note, "it is damaged (%s), and cannot be set aside: %s", note->text, strerror(errno));

    /* The log holds the latest records, and SQLite finds it by the file's name. */
    g_autofree char *log = g_strconcat(file->path, "-wal", NULL);
    g_autofree char *log_aside = g_strconcat(aside, "-wal", NULL);
    rename(log, log_aside);
    error_set(note, "it was damaged (%s), and has been set aside as %s", note->text, aside);
    return sqlite_open(file, note);
}
