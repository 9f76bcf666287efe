/* The outages that touch a period, newest first. The times in which the hub was stopped are among them. */
#include "api/values.h"
#include "store/history/internal.h"

/* A site that has left the config for good is listed only for the period in which it left. */
#define OF_SITES(condition)                                                                     \
    "SELECT site, began_us, ended_us, state, why, later_why FROM outages WHERE " condition      \
    " began_us <= ?2 AND "                                                                      \
    "(ended_us > ?1 OR ended_us IS NULL AND (state != 'removed' OR began_us >= ?1)) UNION ALL " \
    "SELECT NULL, began_us, ended_us, 'down', 'the hub was not running', NULL FROM gaps "       \
    "WHERE stopped AND began_us <= ?2 AND ended_us > ?1 ORDER BY began_us DESC"

static json_t *outage_row(sqlite3_stmt *row, const struct stored_site *site, uint64_t last_date)
{
    uint64_t began = (uint64_t)sqlite3_column_int64(row, 1);
    uint64_t ended = (uint64_t)sqlite3_column_int64(row, 2);
    const char *state = column_text(row, 3);
    bool planned =
        !g_strcmp0(state, site_state_name(SITE_DISABLED)) || !g_strcmp0(state, site_state_name(SITE_REMOVED));
    return json_pack("{so so so so sb so so so so so}", "site", json_text(site->name), "kind",
                     json_text(site->kind), "customer", json_text(site->customer), "state", json_text(state),
                     "planned", planned, "began", json_date(began), "ended", json_date(ended), "duration_s",
                     json_seconds(elapsed(ended ? ended : last_date, began)), "why",
                     json_text(column_text(row, 4)), "later_why", json_text(column_text(row, 5)));
}

/* Returns the number of the one site that the query wants, or 0 if there are several. */
static int64_t only_site(const struct reading *reading)
{
    int64_t only = 0;
    for (int64_t id = 1; id < reading->sites->len; id++) {
        if (wanted_site(reading, id) && only)
            return 0;
        if (wanted_site(reading, id))
            only = id;
    }
    return only;
}

bool offer_outages(struct reading *reading)
{
    static const struct stored_site hub = {.kind = "hub"};
    uint64_t last_date = (uint64_t)sqlite_number(reading->file, "SELECT last_us FROM hub");
    int64_t only = only_site(reading);
    g_autoptr(sqlite3_stmt) rows =
        sqlite_prepare(reading->file, only ? OF_SITES("site = ?3 AND") : OF_SITES(""));
    sqlite3_bind_int64(rows, 1, (int64_t)reading->since);
    sqlite3_bind_int64(rows, 2, (int64_t)reading->until);
    sqlite3_bind_int64(rows, 3, only);
    while (sqlite3_step(rows) == SQLITE_ROW) {
        const struct stored_site *site = &hub;
        if (sqlite3_column_type(rows, 0) != SQLITE_NULL)
            site = wanted_site(reading, sqlite3_column_int64(rows, 0));
        if (site && !offer_row(reading, outage_row(rows, site, last_date)))
            break;
    }
    return finish_statement(reading, rows);
}
