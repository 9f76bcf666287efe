/* What all of the hub's SQLite files have in common. Everything here blocks. */
#pragma once

#include <glib.h>
#include <sqlite3.h>

#include "base/error.h"

G_DEFINE_AUTOPTR_CLEANUP_FUNC(sqlite3_stmt, sqlite3_finalize)

struct sqlite_format {
    int application_id;
    int version;
    /* Entry N brings a file from version N to the next. An entry never changes once it has been released. */
    const char *const *migrations;
};

struct sqlite_file {
    const struct sqlite_format *format;
    char *path;
    sqlite3 *db;
    int version;  /* It is below the format's only in a file that is opened to be read. */
    bool damaged; /* The last failure showed the file to be damaged. */
};

/* Makes the file or brings it to the present version. One of a later version is left alone, and fails. */
bool sqlite_open(struct sqlite_file *file, struct error *error);

/* Changes nothing, and leaves nothing behind that the hub's user could not use. */
bool sqlite_open_to_read(struct sqlite_file *file, struct error *error);

/* Finalizes the file's statements too. */
void sqlite_close(struct sqlite_file *file);

/* If the failure in `note` was damage, sets the file aside, opens a new one, and says so in `note`. */
bool sqlite_start_anew(struct sqlite_file *file, struct error *note);

bool sqlite_run(const struct sqlite_file *file, const char *sql);

/* Returns NULL on failure. Binding and stepping take that too, and fail. */
sqlite3_stmt *sqlite_prepare(const struct sqlite_file *file, const char *sql);

/* Returns the first value of the statement's first row, or -1. */
int64_t sqlite_number(const struct sqlite_file *file, const char *sql);

/* Describes the last failure, and yields false. */
bool sqlite_fail(struct sqlite_file *file, struct error *error);
