/* The SQLite file of call records. Everything here blocks. docs/storage.md describes the schema. */
#pragma once

#include "control/calls/record.h"

enum { ARCHIVE_VERSION = 2 };

/* A damaged file is set aside, which `note` then says. One from a later version is left alone, and fails. */
struct archive *archive_open(const char *path, struct error *note);
void archive_close(struct archive *archive);

/* All of them, or none. A file that is too damaged to take them is set aside first, which `note` then says.
 */
bool archive_add(struct archive *archive, const struct call_record *records, size_t count,
                 struct error *note);

/* Removes some of the records that started before `date`. True if there may be more. */
bool archive_prune(struct archive *archive, uint64_t date);

/* A place in the records, which are read from the newest. */
struct bookmark {
    int64_t started, id;
};

#define BOOKMARK_START ((struct bookmark){INT64_MAX, INT64_MAX})

/* Appends up to `most` records from after `bookmark`, and moves it on. */
bool archive_find(struct archive *archive, const struct call_filter *filter, struct bookmark *bookmark,
                  unsigned most, GArray *records, struct error *error);
