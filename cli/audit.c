#include "cli/cli.h"

static char *show_time(const json_t *row)
{
    return date_text(text_at(row, "time"));
}

static enum exit_status run(const struct invocation *invocation)
{
    const struct list_view view = {COLUMNS({"TIME (UTC)", "time", show_time}, {"USER", "user"},
                                           {"FROM", "address"}, {"ACT", "act"}, {"DETAILS", "details"},
                                           {"OUTCOME", "outcome"}, {"WHY", "error", .optional = true}),
                                   "No act is on record.", true};
    return show_list(invocation, &view);
}

const struct command audit_command = {
    .name = "audit",
    .summary = "List who has changed the hub, from where and with what outcome, newest first.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS),
    .run = run,
    .needs_hub = true,
};
