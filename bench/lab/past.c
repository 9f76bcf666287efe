#include "bench/lab/past.h"

#include <math.h>

#include "store/history/history.h"

#define DAY (24 * HOUR)

enum { RADIOS = 20, TALKGROUPS = 4, CUSTOMERS = 10, DAYS_BETWEEN_OUTAGES = 7 };

static struct site_key key_of(const struct past *past, unsigned site)
{
    struct site_key key = {SECTION_SITE};
    if (past->names)
        g_strlcpy(key.name, past->names[site], sizeof(key.name));
    else
        g_snprintf(key.name, sizeof(key.name), "site-%04u", site + 1);
    return key;
}

static void add_state(struct history_batch *batch, const struct past *past, unsigned site,
                      enum site_state state, uint64_t date)
{
    struct site_entry entry = {key_of(past, site),
                               g_strdup_printf("Customer %u", site % CUSTOMERS + 1),
                               NULL,
                               state,
                               state,
                               date,
                               true};
    if (state == SITE_DOWN)
        entry.why = g_strdup("its keep-alives stopped");
    g_array_append_val(batch->sites, entry);
}

static void add_call(struct history_batch *batch, const struct past *past, unsigned site, uint64_t date,
                     GRand *random)
{
    double warmth = sin((double)(date % DAY) / DAY * 2 * G_PI - 2);
    uint32_t radio = (uint32_t)g_rand_int_range(random, 0, RADIOS);
    uint32_t talkgroup = 91 + (site + radio + g_rand_boolean(random)) % TALKGROUPS + site / 10 * TALKGROUPS;
    uint32_t packets = (uint32_t)g_rand_int_range(random, 20, 300);
    struct sample sample = {
        .key = key_of(past, site),
        .date = date,
        .airtime = 60 * MS * packets,
        .calls = 1,
        .packets = packets,
        .lost = g_rand_int_range(random, 0, 20) ? 0 : 3,
        .radio = 3100001 + site * RADIOS + radio,
        .channel = channel_of(0, talkgroup),
        .jitter_ms = (float)g_rand_double_range(random, 1, 4),
        .rssi_dbm = (float)g_rand_double_range(random, -105, -80),
        .volts = (float)(13.4 + 0.4 * warmth),
        .celsius = (float)(34 + 7 * warmth),
    };
    g_array_append_val(batch->samples, sample);
}

static void add_day(struct history_batch *batch, const struct past *past, unsigned site, uint64_t start,
                    GRand *random)
{
    uint64_t down = 0;
    uint64_t up = 0;
    if (!g_rand_int_range(random, 0, DAYS_BETWEEN_OUTAGES)) {
        down = start + (uint64_t)g_rand_int_range(random, 1, 22 * 60) * MINUTE;
        up = down + (uint64_t)g_rand_int_range(random, 2, 90) * MINUTE;
        add_state(batch, past, site, SITE_DOWN, down);
        add_state(batch, past, site, SITE_UP, up);
    }
    for (unsigned i = 0; i < past->calls_a_day; i++) {
        uint64_t date = start + (uint64_t)g_rand_int_range(random, 0, DAY / SECOND) * SECOND;
        if (date < down || date >= up)
            add_call(batch, past, site, date, random);
    }
}

/*
 * The history is thinned as it would be at the end, so the fine buckets of old days are gone before the next
 * are made.
 */
bool past_write(const char *path, const struct past *past, struct error *error)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    struct history *history = history_open(path, error);
    bool good = history != NULL;
    for (unsigned day = 0; good && day < past->days; day++) {
        uint64_t start = past->until - (past->days - day) * DAY;
        struct history_batch batch = history_batch_new();
        batch.date = start + DAY;
        for (unsigned site = 0; site < past->sites; site++) {
            if (!day)
                add_state(&batch, past, site, SITE_UP, start);
            add_day(&batch, past, site, start, random);
        }
        good = history_add(history, &batch, error);
        history_batch_clear(&batch);
        while (good && history_thin(history, (struct history_limits){past->until, 0, INT64_MAX}))
            continue;
    }
    history_close(history);
    return good;
}
