/* reports: how long the history takes to answer, with a year of 1,000 sites in it. */
#include <sys/stat.h>

#include "bench/lab/instance.h"
#include "bench/lab/past.h"
#include "bench/suite/results.h"
#include "config/config.h"
#include "store/history/query.h"

enum { SITES = 1000, DAYS = 366, CALLS_A_DAY = 24, MILLISECONDS_MAX = 2000 };

static const struct question {
    const char *name, *command, *request;
} questions[] = {
    {"availability of a year", "report", "{\"what\":\"availability\",\"since\":\"365d\"}"},
    {"airtime of a year, by site", "report", "{\"what\":\"airtime\",\"since\":\"365d\"}"},
    {"airtime of a year, by talkgroup", "report",
     "{\"what\":\"airtime\",\"by\":\"talkgroup\",\"since\":\"365d\"}"},
    {"busiest radios of a year", "report", "{\"what\":\"radios\",\"since\":\"365d\"}"},
    {"busiest radios, from the 2nd of a month to the 28th of another", "report", NULL},
    {"a customer's airtime of last month", "report",
     "{\"what\":\"airtime\",\"customer\":\"Customer 3\",\"during\":\"last-month\"}"},
    {"the longest outages of a year", "outages", "{\"since\":\"365d\",\"sort\":\"-duration_s\"}"},
    {"one site's chart of a year", "history", "{\"site\":\"site-0500\",\"since\":\"365d\"}"},
    {"one radio's chart of a year", "history", "{\"radio\":\"3100123\",\"since\":\"365d\"}"},
};

/* Such a period needs the most buckets, since nearly two months of it are summed by the day. */
static json_t *worst_request(void)
{
    g_autoptr(GDateTime) now = g_date_time_new_now_utc();
    g_autoptr(GDateTime) first = g_date_time_add_months(now, -11);
    g_autoptr(GDateTime) last = g_date_time_add_months(now, -1);
    g_autofree char *since = g_date_time_format(first, "%Y-%m-02");
    g_autofree char *until = g_date_time_format(last, "%Y-%m-28");
    return json_pack("{ss ss ss}", "what", "radios", "since", since, "until", until);
}

static bool sample_question(struct run *run, const char *path, const struct question *question)
{
    g_autoptr(json_t) request = question->request ? json_loads(question->request, 0, NULL) : worst_request();
    g_autoptr(json_t) rows = NULL;
    struct history_query query;
    enum exit_status status;
    uint64_t start = clock_now();
    if (history_query_read(&query, question->command, request, (struct call_names){0}, clock_date(),
                           &run->error))
        rows = history_answer(path, &query, &status, &run->error);
    history_query_clear(&query);
    sample(run, question->name, "ms", (double)(clock_now() - start) / MS);
    return rows && (json_array_size(rows) || FAIL(&run->error, "%s has no rows", question->name));
}

bool measure_reports(struct run *run)
{
    g_autofree char *folder = g_dir_make_tmp("mschub-XXXXXX", NULL);
    g_autofree char *path = g_build_filename(folder, HISTORY_FILE, NULL);
    bool good = past_write(path, &(struct past){SITES, DAYS, CALLS_A_DAY, NULL, clock_date()}, &run->error);
    for (size_t i = 0; good && i < run->repeats * COUNT_OF(questions); i++)
        good = sample_question(run, path, &questions[i % COUNT_OF(questions)]);

    double slowest = 0;
    for (size_t i = 0; good && i < COUNT_OF(questions); i++)
        slowest = MAX(slowest, median(run, questions[i].name));
    struct stat status = {0};
    stat(path, &status);
    sample(run, "size of the file", "MiB", (double)status.st_size / (1 << 20));
    target(run, "the slowest, in ms", slowest, AT_MOST, MILLISECONDS_MAX);
    folder_remove(folder);
    return good;
}
