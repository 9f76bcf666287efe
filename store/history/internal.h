/* What the files of the history offer each other. */
#pragma once

#include "api/picker.h"
#include "store/history/history.h"
#include "store/history/query.h"
#include "store/sqlite.h"

/*
 * Sums are kept for buckets of these lengths. In the file a bucket is named by its start, in seconds since
 * 1970.
 */
enum step { STEP_MINUTES, STEP_HOUR, STEP_DAY, STEP_MONTH, STEP_COUNT };
enum sums { SUMS_OF_SITES, SUMS_OF_TALKGROUPS, SUMS_OF_RADIOS, SUMS_COUNT };

extern const struct sqlite_format history_format;
extern const char *const sums_tables[SUMS_COUNT];

struct history {
    struct sqlite_file file;
};

/* steps.c */
int64_t bucket_start(enum step step, int64_t time);
int64_t bucket_end(enum step step, int64_t time);

/* How many days the buckets of a step are kept, or 0 if there are none. */
unsigned days_kept(enum sums sums, enum step step);

/* For each step, the time from which its buckets are whole. It is INT64_MAX if the step has none. */
struct floors {
    int64_t of[STEP_COUNT];
};

struct floors floors_read(const struct sqlite_file *file, enum sums sums);

/* Rounds a time down to the finest bucket that is kept there. */
int64_t round_to_kept(const struct floors *floors, int64_t time);

/*
 * The longest step whose bucket is kept, begins at `time` and ends by `end`. Both have been rounded as above.
 */
enum step longest_step(const struct floors *floors, int64_t time, int64_t end);

/* sums.c: adds the samples to the buckets. `site_ids` has the number of each one's site. */
bool sums_add(struct sqlite_file *file, const GArray *samples, const int64_t *site_ids, struct error *error);

/* What follows is for answering a query. Times are dates in microseconds here. */

struct stored_site {
    const char *name, *kind, *customer;
    uint64_t added, removed; /* The second is 0 while it is in the config. */
    bool is_wanted;          /* It passes the query's site and customer. */
};

struct reading {
    const struct history_query *query;
    struct sqlite_file *file;
    GArray *sites;         /* These are struct stored_site, by their numbers. */
    uint64_t since, until; /* The query's period, within the time that the history covers. */
    struct picker *picker;
    struct error *error;
};

/* Returns NULL unless the site passes the query. */
const struct stored_site *wanted_site(const struct reading *reading, int64_t id);

/*
 * Offers a row, which is an object with the query's fields, and takes it over. It returns false if no more
 * are wanted.
 */
bool offer_row(struct reading *reading, json_t *row);

/* Ends a statement that has been stepped through, and says why if that failed. */
bool finish_statement(struct reading *reading, sqlite3_stmt *statement);

static inline const char *column_text(sqlite3_stmt *statement, int column)
{
    return (const char *)sqlite3_column_text(statement, column);
}

/* availability.c */
struct uptime {
    uint64_t counted, down, hub_down, lossy, planned;
    unsigned outages;
};

/* Sums one site for each stretch between two of the `count` + 1 bounds. */
bool sum_uptimes(struct reading *reading, int64_t site, const uint64_t *bounds, size_t count,
                 struct uptime *uptimes);
json_t *json_up_percent(struct uptime uptime);

/* Each of these offers the rows of one kind of query. */
bool offer_availability(struct reading *reading);
bool offer_usage(struct reading *reading);
bool offer_outages(struct reading *reading);
bool offer_samples(struct reading *reading);
