/* The buckets that sums are kept in, and which of them cover a period. */
#include <time.h>

#include "store/history/internal.h"

const char *const sums_tables[SUMS_COUNT] = {"site_sums", "talkgroup_sums", "radio_sums"};

static const int64_t lengths[] = {[STEP_MINUTES] = 300, [STEP_HOUR] = 3600, [STEP_DAY] = 86400};

/* Hours last for a quarter of a year, so that last month can be summed in any zone. */
unsigned days_kept(enum sums sums, enum step step)
{
    static const unsigned days[SUMS_COUNT][STEP_COUNT] = {
        [SUMS_OF_SITES] = {8, 100, UINT16_MAX, 0},
        [SUMS_OF_TALKGROUPS] = {2, 100, 800, UINT16_MAX},
        [SUMS_OF_RADIOS] = {1, 8, 400, UINT16_MAX},
    };
    return days[sums][step];
}

static int64_t month_start(int64_t time, int months_later)
{
    struct tm parts = {0};
    gmtime_r(&(time_t){time}, &parts);
    return timegm(
        &(struct tm){.tm_year = parts.tm_year, .tm_mon = parts.tm_mon + months_later, .tm_mday = 1});
}

int64_t bucket_start(enum step step, int64_t time)
{
    if (step >= STEP_MONTH)
        return month_start(time, 0);
    return time - time % lengths[step];
}

int64_t bucket_end(enum step step, int64_t time)
{
    if (step >= STEP_MONTH)
        return month_start(time, 1);
    return bucket_start(step, time) + lengths[step];
}

struct floors floors_read(const struct sqlite_file *file, enum sums sums)
{
    struct floors floors;
    for (enum step step = 0; step < STEP_COUNT; step++) {
        g_autofree char *sql = g_strdup_printf("SELECT time FROM floors WHERE sums = '%s' AND step = %d",
                                               sums_tables[sums], step);
        int64_t stored = sqlite_number(file, sql);
        floors.of[step] = days_kept(sums, step) ? MAX(stored, 0) : INT64_MAX;
    }
    return floors;
}

int64_t round_to_kept(const struct floors *floors, int64_t time)
{
    int64_t earliest = INT64_MAX;
    for (enum step step = 0; step < STEP_COUNT; step++) {
        if (bucket_start(step, time) >= floors->of[step])
            return bucket_start(step, time);
        earliest = MIN(earliest, floors->of[step]);
    }
    return earliest;
}

enum step longest_step(const struct floors *floors, int64_t time, int64_t end)
{
    enum step step = STEP_MONTH;
    while (step > STEP_MINUTES &&
           (time < floors->of[step] || bucket_start(step, time) != time || bucket_end(step, time) > end))
        step--;
    return step;
}
