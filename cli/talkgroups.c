#include "cli/cli.h"

static char *show_last(const json_t *row)
{
    return date_text(text_at(row, "last_call"));
}

static char *show_airtime(const json_t *row)
{
    return span_text(number_at(row, "airtime_s"));
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(
        invocation,
        &(struct list_view){
            COLUMNS({"SLOT", "slot", .right = true}, {"TALKGROUP", "talkgroup", .right = true},
                    {"NAME", "name", .optional = true}, {"CALLS", "calls", .right = true},
                    {"AIRTIME", "airtime_s", show_airtime, true}, {"PACKETS", "packets", .right = true},
                    {"LOST", "lost", .right = true}, {"JITTER MS", "jitter_ms", .right = true},
                    {"BLOCKED", "blocked", .right = true}, {"LAST CALL (UTC)", "last_call", show_last}),
            "No call to a talkgroup has ended yet.", true});
}

const struct command talkgroups_command = {
    .name = "talkgroups",
    .summary = "List the traffic on each talkgroup.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS),
    .run = run,
    .needs_hub = true,
};
