/* config and records: the two files that can grow large. */
#include <malloc.h>
#include <sys/stat.h>

#include "base/text.h"
#include "bench/lab/instance.h"
#include "bench/suite/results.h"
#include "store/calls.h"

enum { RECORDS = 10000000, BATCH = 100000 };

static bool sample_config(struct run *run, unsigned sites)
{
    g_autoptr(GString) text = g_string_new("[hub]\ndriver = socket\n");
    g_autofree char *time = g_strdup_printf("time, %u sites", sites);
    g_autofree char *memory = g_strdup_printf("memory, %u sites", sites);
    for (unsigned i = 0; i < sites; i++)
        g_string_append_printf(text,
                               "[site s%u]\naddress = %s\nid = %u\nslot1 = 91, 3100-3199, %u\ndynamic2 = "
                               "2000-2999\nmap = 2/9 -> 1/%u\n",
                               i, address_text(LAB_REPEATERS + i).text, 100000 + i, 10000 + i, 200000 + i);
    for (unsigned i = 0; i < run->repeats; i++) {
        struct mallinfo2 before = mallinfo2();
        uint64_t start = clock_now();
        struct config *config = config_parse("large.conf", text->str, text->len, &run->error);
        if (!config)
            return false;
        sample(run, time, "ms", (double)(clock_now() - start) / MS);
        sample(run, memory, "MiB",
               (double)(mallinfo2().uordblks + mallinfo2().hblkhd - before.uordblks - before.hblkhd) /
                   (1 << 20));
        config_free(config);
    }
    return true;
}

bool measure_config(struct run *run)
{
    if (!sample_config(run, 10000) || !sample_config(run, 100000))
        return false;
    target_ratio(run, "time, 100000 sites", "time, 10000 sites", AT_MOST, 15);
    target_ratio(run, "memory, 100000 sites", "memory, 10000 sites", AT_MOST, 15);
    return true;
}

static bool fill(struct database *database, uint64_t first_date, struct error *error)
{
    g_autofree struct call_record *batch = g_new0(struct call_record, BATCH);
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    bool good = true;
    for (uint64_t done = 0; good && done < RECORDS; done += BATCH) {
        for (size_t i = 0; i < BATCH; i++) {
            uint32_t dice = g_rand_int(random);
            bool private = dice % 10 == 0;
            batch[i] = (struct call_record){first_date + (done + i) * SECOND / 2, 4 * SECOND,
                                            3100000 + dice / 10 % 2000,
                                            private ? 3100000 + dice / 7 % 2000 : 1 + dice / 1000 % 200,
                                            .type = private ? CALL_PRIVATE : CALL_GROUP};
            batch[i].talkgroup = private ? 0 : batch[i].destination;
            g_snprintf(batch[i].site, sizeof(batch[i].site), "site%u", batch[i].source % 500);
        }
        good = database_add(database, batch, BATCH, error);
    }
    return good;
}

bool measure_records(struct run *run)
{
    const uint64_t first_date = clock_date() - RECORDS * SECOND / 2;
    const struct {
        const char *name;
        struct call_filter filter;
    } searches[] = {
        {"the newest 100", {0}},
        {"100 from the first day", {first_date, first_date + 24 * HOUR}},
        {"100 of one radio", {.radio = 3100123}},
        {"100 of one talkgroup", {.talkgroup = 91}},
        {"100 of one site", {.site = "site77"}},
        {"100 of one talkgroup at one site", {.talkgroup = 91, .site = "site77"}},
    };
    g_autofree char *folder = g_dir_make_tmp("mschub-XXXXXX", NULL);
    g_autofree char *path = g_build_filename(folder, CALLS_FILE, NULL);
    struct database *database = database_open(path, &run->error);
    uint64_t start = clock_now();
    bool good = database && fill(database, first_date, &run->error);
    double rate = (double)RECORDS * SECOND / (double)(clock_now() - start);
    for (size_t i = 0; good && i < run->repeats * COUNT_OF(searches); i++) {
        g_autoptr(GArray) found = g_array_new(false, false, sizeof(struct call_record));
        start = clock_now();
        good = database_find(database, &searches[i % COUNT_OF(searches)].filter, &BOOKMARK_START, 100, found,
                             &run->error) &&
               (found->len || FAIL(&run->error, "a search found nothing"));
        sample(run, searches[i % COUNT_OF(searches)].name, "ms", (double)(clock_now() - start) / MS);
    }
    database_close(database);
    struct stat status = {0};
    stat(path, &status);
    sample(run, "writing", "records/s", rate);
    sample(run, "size of a record, with its indexes", "bytes", (double)status.st_size / RECORDS);
    folder_remove(folder);
    return good;
}
