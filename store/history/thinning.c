/* Removing the fine buckets as they age, and whatever is worth least when the file is too large. */
#include <inttypes.h>

#include "store/history/internal.h"

enum { DAY_SECONDS = 86400, OUTAGES_AT_ONCE = 2000 };

static int64_t oldest_bucket(const struct sqlite_file *file, enum sums sums, enum step step)
{
    g_autofree char *sql =
        g_strdup_printf("SELECT time FROM %s WHERE step = %d ORDER BY time LIMIT 1", sums_tables[sums], step);
    return sqlite_number(file, sql);
}

/*
 * Removes a step's buckets before `time`, and notes from when it is whole. It is whole only from the start of
 * a bucket of the next step, so that a period can always be covered by the two together.
 */
static bool remove_before(const struct sqlite_file *file, enum sums sums, enum step step, int64_t time)
{
    g_autofree char *sql =
        g_strdup_printf("BEGIN IMMEDIATE; DELETE FROM %s WHERE step = %d AND time < %" PRId64
                        "; INSERT INTO floors VALUES ('%s', %d, %" PRId64
                        ") ON CONFLICT DO UPDATE SET time = max(time, excluded.time); COMMIT",
                        sums_tables[sums], step, time, sums_tables[sums], step, time);
    if (sqlite_run(file, sql))
        return true;
    sqlite_run(file, "ROLLBACK");
    return false;
}

/* Returns the end of the bucket of the next step that the oldest bucket is in, or 0 if there is no bucket. */
static int64_t end_of_oldest(const struct sqlite_file *file, enum sums sums, enum step step)
{
    int64_t oldest = oldest_bucket(file, sums, step);
    if (oldest < 0)
        return 0;
    return bucket_end(MIN(step + 1, STEP_MONTH), oldest);
}

static bool thin_by_age(const struct sqlite_file *file, enum sums sums, enum step step,
                        struct history_limits limits)
{
    int64_t age = (int64_t)days_kept(sums, step) * DAY_SECONDS;
    if (limits.retention)
        age = MIN(age, (int64_t)(limits.retention / SECOND));
    int64_t end = end_of_oldest(file, sums, step);
    return end && end <= (int64_t)(limits.date / SECOND) - age && remove_before(file, sums, step, end);
}

/* Reports then begin at `date`, so that a time whose outages are gone does not look as if it had none. */
static bool remove_outages(const struct sqlite_file *file, int64_t date)
{
    g_autofree char *first = g_strdup_printf("UPDATE hub SET first_us = %" PRId64 " WHERE first_us < %" PRId64
                                             "; DELETE FROM gaps WHERE ended_us < %" PRId64,
                                             date, date, date);
    g_autofree char *second =
        g_strdup_printf("DELETE FROM outages WHERE id IN (SELECT id FROM outages WHERE began_us < %" PRId64
                        " AND ended_us <= %" PRId64 " LIMIT %d)",
                        date, date, OUTAGES_AT_ONCE);
    return sqlite_run(file, first) && sqlite_run(file, second) && sqlite3_changes(file->db) > 0;
}

/* The finest buckets go first, and of those the radios'. Those that are still being filled stay. */
static bool thin_by_size(const struct sqlite_file *file, struct history_limits limits)
{
    int64_t bytes =
        sqlite_number(file, "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, "
                            "pragma_freelist_count, pragma_page_size");
    if (bytes <= (int64_t)limits.bytes)
        return false;
    for (enum step step = 0; step < STEP_COUNT; step++) {
        for (enum sums sums = SUMS_COUNT; sums-- > 0;) {
            int64_t end = end_of_oldest(file, sums, step);
            if (end && end <= (int64_t)(limits.date / SECOND))
                return remove_before(file, sums, step, end);
        }
    }
    g_autofree char *sql =
        g_strdup_printf("SELECT max(ended_us) FROM (SELECT ended_us FROM outages WHERE ended_us IS NOT NULL "
                        "ORDER BY ended_us LIMIT %d)",
                        OUTAGES_AT_ONCE / 2);
    int64_t date = sqlite_number(file, sql);
    return date > 0 && remove_outages(file, date);
}

bool history_thin(struct history *history, struct history_limits limits)
{
    const struct sqlite_file *file = &history->file;
    bool has_removed = false;
    for (enum sums sums = 0; sums < SUMS_COUNT; sums++) {
        for (enum step step = 0; step < STEP_COUNT; step++)
            has_removed |= thin_by_age(file, sums, step, limits);
    }
    if (limits.retention && limits.date > limits.retention)
        has_removed |= remove_outages(file, (int64_t)(limits.date - limits.retention));
    return has_removed || thin_by_size(file, limits);
}
