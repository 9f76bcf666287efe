/*
 * Adding samples to the buckets of every step. Those for one bucket are summed first, so that it is written
 * once.
 */
#include <math.h>

#include "store/history/internal.h"

#define ADD(column) #column " = " #column " + excluded." #column
#define ADD_USAGE "ON CONFLICT DO UPDATE SET " ADD(calls) ", " ADD(airtime_us)

static const char *const adding[SUMS_COUNT] = {
    "INSERT INTO site_sums VALUES (?1, ?2, ?3, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15) " ADD_USAGE
    ", " ADD(packets) ", " ADD(lost) ", " ADD(jitter_ms) ", " ADD(jitters) ", " ADD(rssi_dbm) ", " ADD(
        signals) ", "
                 "volts = coalesce(min(volts, ?14), volts, ?14), celsius = coalesce(max(celsius, ?15), "
                 "celsius, ?15)",
    "INSERT INTO talkgroup_sums VALUES (?1, ?2, ?3, ?4, ?6, ?7) " ADD_USAGE,
    "INSERT INTO radio_sums VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) " ADD_USAGE,
};

/* The fields are in the order of the tables' keys. */
struct place {
    int64_t time, site;
    uint32_t channel, radio;
    const struct sample *sample;
};

struct sum {
    int64_t calls, airtime, packets, lost, jitters, signals;
    double jitter_ms, rssi_dbm, volts, celsius;
};

static int compare(int64_t one, int64_t other)
{
    return (one > other) - (one < other);
}

static int compare_places(const struct place *one, const struct place *other, enum sums sums)
{
    int order = compare(one->time, other->time);
    if (!order)
        order = compare(one->site, other->site);
    if (!order && sums >= SUMS_OF_TALKGROUPS)
        order = compare(one->channel, other->channel);
    if (!order && sums == SUMS_OF_RADIOS)
        order = compare(one->radio, other->radio);
    return order;
}

static int order_places(const void *one, const void *other)
{
    return compare_places(one, other, SUMS_OF_RADIOS);
}

static void add_sample(struct sum *sum, const struct sample *sample)
{
    sum->calls += sample->calls;
    sum->airtime += (int64_t)sample->airtime;
    sum->packets += sample->packets;
    sum->lost += sample->lost;
    if (!isnan(sample->jitter_ms)) {
        sum->jitter_ms += sample->jitter_ms;
        sum->jitters++;
    }
    if (!isnan(sample->rssi_dbm)) {
        sum->rssi_dbm += sample->rssi_dbm;
        sum->signals++;
    }
    sum->volts = fmin(sum->volts, sample->volts);
    sum->celsius = fmax(sum->celsius, sample->celsius);
}

/* SQLite takes NAN for null. */
static bool write_sum(sqlite3_stmt *statement, enum sums sums, enum step step, const struct place *place,
                      const struct sum *sum)
{
    const int64_t numbers[] = {
        step,        bucket_start(step, place->time), place->site, place->channel, place->radio, sum->calls,
        sum->airtime};
    for (int i = 0; i < (int)COUNT_OF(numbers); i++)
        sqlite3_bind_int64(statement, i + 1, numbers[i]);
    if (sums == SUMS_OF_SITES) {
        sqlite3_bind_int64(statement, 8, sum->packets);
        sqlite3_bind_int64(statement, 9, sum->lost);
        sqlite3_bind_double(statement, 10, sum->jitter_ms);
        sqlite3_bind_int64(statement, 11, sum->jitters);
        sqlite3_bind_double(statement, 12, sum->rssi_dbm);
        sqlite3_bind_int64(statement, 13, sum->signals);
        sqlite3_bind_double(statement, 14, sum->volts);
        sqlite3_bind_double(statement, 15, sum->celsius);
    }
    sqlite3_step(statement);
    return sqlite3_reset(statement) == SQLITE_OK;
}

static bool add_to_table(struct sqlite_file *file, enum sums sums, const struct place *places, size_t count,
                         struct error *error)
{
    g_autoptr(sqlite3_stmt) statement = sqlite_prepare(file, adding[sums]);
    if (!statement)
        return sqlite_fail(file, error);
    struct floors floors = floors_read(file, sums);
    for (size_t first = 0, end = 0; first < count; first = end) {
        struct sum sum = {.volts = NAN, .celsius = NAN};
        for (; end < count && !compare_places(&places[first], &places[end], sums); end++)
            add_sample(&sum, places[end].sample);
        for (enum step step = 0; step < STEP_COUNT && (sum.calls || sums == SUMS_OF_SITES); step++) {
            if (places[first].time >= floors.of[step] &&
                !write_sum(statement, sums, step, &places[first], &sum))
                return sqlite_fail(file, error);
        }
    }
    return true;
}

bool sums_add(struct sqlite_file *file, const GArray *samples, const int64_t *site_ids, struct error *error)
{
    if (!samples->len)
        return true;
    g_autofree struct place *places = g_new(struct place, samples->len);
    for (guint i = 0; i < samples->len; i++) {
        const struct sample *sample = &g_array_index(samples, struct sample, i);
        places[i] = (struct place){bucket_start(STEP_MINUTES, (int64_t)(sample->date / SECOND)), site_ids[i],
                                   sample->channel, sample->radio, sample};
    }
    qsort(places, samples->len, sizeof(*places), order_places);
    for (enum sums sums = 0; sums < SUMS_COUNT; sums++) {
        if (!add_to_table(file, sums, places, samples->len, error))
            return false;
    }
    return true;
}
