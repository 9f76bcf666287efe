/* The SQLite file of call records. Everything here blocks. docs/storage.md describes the schema. */
#pragma once

#include "store/call_record.h"

enum { DATABASE_VERSION = 3 };

/* A damaged file is set aside, which `note` then says. One from a later version is left alone, and fails. */
struct database *database_open(const char *path, struct error *note);

/* Opens a file of any version so far for database_find(), and changes nothing in it. */
struct database *database_open_to_read(const char *path, struct error *error);
void database_close(struct database *database);

/*
 * Adds all the records, or none. A file that is too damaged to take them is set aside first, which `note`
 * then says.
 */
bool database_add(struct database *database, const struct call_record *records, size_t count,
                  struct error *note);

/* Removes some of the records that started before `date`. It returns true if there may be more. */
bool database_prune(struct database *database, uint64_t date);

/* A place in the records, which are read from the newest. */
struct bookmark {
    int64_t started, id;
};

#define BOOKMARK_START ((struct bookmark){INT64_MAX, INT64_MAX})

/* Appends up to `most` records from after `bookmark`, and moves it on. */
bool database_find(struct database *database, const struct call_filter *filter, struct bookmark *bookmark,
                   unsigned most, GArray *records, struct error *error);
