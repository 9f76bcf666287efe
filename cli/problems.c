#include "cli/cli.h"

static char *show_last(const json_t *row)
{
    return date_text(text_at(row, "last"));
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(invocation,
                     &(struct list_view){COLUMNS({"LAST (UTC)", "last", show_last}, {"ADDRESS", "address"},
                                                 {"TIMES", "count", .right = true}, {"PROBLEM", "reason"}),
                                         "Nothing has been refused in the last hour.", true});
}

const struct command problems_command = {
    .name = "problems",
    .summary = "List whom the hub has refused or ignored in the last hour, and why.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS),
    .run = run,
    .needs_hub = true,
};
