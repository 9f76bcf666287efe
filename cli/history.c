/* report, outages and history. While no hub runs, they read the history's file themselves. */
#include <errno.h>
#include <unistd.h>

#include "cli/cli.h"
#include "store/history/query.h"

struct stored_rows {
    json_t *rows;
    size_t given;
};

static json_t *next_row(struct client *client)
{
    struct stored_rows *stored = client->source;
    return json_incref(json_array_get(stored->rows, stored->given++));
}

static void free_rows(void *source)
{
    struct stored_rows *stored = source;
    json_decref(stored->rows);
    g_free(stored);
}

static void read_stored(struct client *client, const struct invocation *invocation,
                        const struct config *config)
{
    g_autofree char *path = g_build_filename(config->state_dir, HISTORY_FILE, NULL);
    struct names *radios = load_names(config, NAMES_RADIOS);
    struct names *talkgroups = load_names(config, NAMES_TALKGROUPS);
    struct history_query query;
    json_t *rows = NULL;
    if (!history_query_read(&query, invocation->command, invocation->options,
                            (struct call_names){radios, talkgroups}, clock_date(), &client->error))
        client->status = EXIT_USAGE;
    else if (access(path, F_OK) != 0 && errno != EACCES)
        error_set(&client->error, "no hub is running, and none has left a history in %s", path);
    else
        rows = history_answer(path, &query, &client->status, &client->error);
    if (rows)
        *client =
            (struct client){.make_item = next_row,
                            .free_source = free_rows,
                            .source = g_memdup2(&(struct stored_rows){rows}, sizeof(struct stored_rows))};
    history_query_clear(&query);
    names_free(radios);
    names_free(talkgroups);
}

static char *span_or_dash(const json_t *row, const char *name)
{
    if (number_at(row, name) <= 0)
        return g_strdup("-");
    if (number_at(row, name) < 10)
        return g_strdup_printf("%.1fs", number_at(row, name));
    return span_text(number_at(row, name));
}

static char *show_down(const json_t *row)
{
    return span_or_dash(row, "down_s");
}

static char *show_hub_down(const json_t *row)
{
    return span_or_dash(row, "hub_down_s");
}

static char *show_lossy(const json_t *row)
{
    return span_or_dash(row, "lossy_s");
}

static char *show_planned(const json_t *row)
{
    return span_or_dash(row, "planned_s");
}

static char *show_airtime(const json_t *row)
{
    if (json_object_get(row, "airtime_s") && number_at(row, "airtime_s") <= 0)
        return g_strdup("0s");
    return span_or_dash(row, "airtime_s");
}

static char *show_duration(const json_t *row)
{
    return span_or_dash(row, "duration_s");
}

static char *show_up(const json_t *row)
{
    if (!json_is_number(json_object_get(row, "up_pct")))
        return g_strdup("-");
    return g_strdup_printf("%.3f", number_at(row, "up_pct"));
}

static char *show_time(const json_t *row)
{
    return date_text(text_at(row, "time"));
}

static char *show_began(const json_t *row)
{
    return date_text(text_at(row, "began"));
}

static char *show_ended(const json_t *row)
{
    if (!*text_at(row, "ended"))
        return g_strdup("not yet");
    return date_text(text_at(row, "ended"));
}

static char *show_subject(const json_t *row)
{
    return g_strdup(*text_at(row, "site") ? text_at(row, "site") : "(all)");
}

static char *show_why(const json_t *row)
{
    return g_strconcat(text_at(row, "why"), *text_at(row, "later_why") ? "; later: " : "",
                       text_at(row, "later_why"), NULL);
}

static void print_period(const json_t *row)
{
    g_autofree char *since = date_text(text_at(row, "since"));
    g_autofree char *until = date_text(text_at(row, "until"));
    if (*text_at(row, "since"))
        printf("From %s to %s UTC\n", since, until);
}

/* A report has only some of these columns, and the others are left out. */
static enum exit_status run_report(const struct invocation *invocation)
{
    const struct column *columns = COLUMNS(
        {"SITE", "site", .optional = true}, {"KIND", "kind", show_kind, .optional = true},
        {"CUSTOMER", "customer", .optional = true}, {"SITES", "sites", .right = true, .optional = true},
        {"SLOT", "slot", .right = true, .optional = true},
        {"TALKGROUP", "talkgroup", .right = true, .optional = true},
        {"RADIO", "radio", .right = true, .optional = true}, {"NAME", "name", .optional = true},
        {"UP%", "up_pct", show_up, true, true}, {"DOWN", "down_s", show_down, true, true},
        {"OF THAT, HUB STOPPED", "hub_down_s", show_hub_down, true, true},
        {"OUTAGES", "outages", .right = true, .optional = true}, {"LOSSY", "lossy_s", show_lossy, true, true},
        {"DISABLED", "planned_s", show_planned, true, true},
        {"AIRTIME", "airtime_s", show_airtime, true, true},
        {"CALLS", "calls", .right = true, .optional = true});
    return show_list(invocation,
                     &(struct list_view){columns, "The history has nothing for that period.",
                                         .read_stored = read_stored, .print_heading = print_period});
}

static enum exit_status run_outages(const struct invocation *invocation)
{
    const struct column *columns =
        COLUMNS({"SITE", "site", show_subject}, {"STATE", "state"}, {"BEGAN (UTC)", "began", show_began},
                {"ENDED (UTC)", "ended", show_ended}, {"FOR", "duration_s", show_duration, true},
                {"WHY", "why", show_why});
    return show_list(invocation, &(struct list_view){columns, "The history has no outage in that period.",
                                                     .read_stored = read_stored});
}

static enum exit_status run_history(const struct invocation *invocation)
{
    const struct column *columns =
        COLUMNS({"FROM (UTC)", "time", show_time}, {"UP%", "up_pct", show_up, true, true},
                {"CALLS", "calls", .right = true}, {"AIRTIME", "airtime_s", show_airtime, true},
                {"LOSS%", "loss_pct", .right = true, .optional = true},
                {"JITTER", "jitter_ms", .right = true, .optional = true},
                {"DBM", "rssi_dbm", .right = true, .optional = true},
                {"VOLTS", "volts", .right = true, .optional = true},
                {"CELSIUS", "celsius", .right = true, .optional = true});
    return show_list(invocation, &(struct list_view){columns, "The history has nothing for that period.",
                                                     .read_stored = read_stored});
}

const struct command report_command = {
    .name = "report",
    .summary = "Sum availability, airtime or the busiest radios over a period.\nWHAT is availability, "
               "airtime or radios. "
               "With no period it takes all that is kept. It needs no running hub.",
    .arguments = "WHAT",
    .options =
        OPTIONS(LISTING_OPTIONS, PERIOD_OPTIONS,
                {"by", "WHAT", "a row for each site (the default), customer or talkgroup"},
                {"site", "NAME", "only this site"}, {"customer", "NAME", "only the sites of this customer"},
                {"talkgroup", "TALKGROUP", "only the calls to this talkgroup"}),
    .run = run_report,
    .needs_hub = true,
};

const struct command outages_command = {
    .name = "outages",
    .summary = "List when sites were down, lossy or disabled, and why, newest first.\nIt lists 100 unless "
               "--limit or --csv is "
               "given. It needs no running hub.",
    .arguments = "[SITE]",
    .options = OPTIONS(LISTING_OPTIONS, PERIOD_OPTIONS, {"site", "NAME", "the same as SITE"},
                       {"customer", "NAME", "only the sites of this customer"}),
    .run = run_outages,
    .needs_hub = true,
};

const struct command history_command = {
    .name = "history",
    .summary = "Show a site's loss, jitter, signal, volts, heat and airtime over time.\nWith no period it "
               "takes the last day. "
               "It needs no running hub.",
    .arguments = "[SITE]",
    .options = OPTIONS(LISTING_OPTIONS, PERIOD_OPTIONS, {"site", "NAME", "the same as SITE"},
                       {"talkgroup", "TALKGROUP", "the airtime of this talkgroup"},
                       {"radio", "RADIO", "the airtime of this radio"}),
    .run = run_history,
    .needs_hub = true,
};
