#include "cli/cli.h"

static char *show_declared(const json_t *row)
{
    return date_text(text_at(row, "declared"));
}

static char *show_radio(const json_t *row)
{
    return named_text(row, "radio", "name");
}

static enum exit_status run(const struct invocation *invocation)
{
    struct invocation asked = *invocation;
    asked.command = json_object_size(invocation->options) ? "settle" : "emergencies";
    return show_list(
        &asked, &(struct list_view){
                    COLUMNS({"DECLARED (UTC)", "declared", show_declared}, {"RADIO", "radio", show_radio},
                            {"TO", "destination"}, {"SLOT", "slot", .right = true}, {"SITE", "site"},
                            {"KIND", "kind"}, {"STATE", "state"}, {"BY", "by", .optional = true},
                            {"NOT RELAYED", "refused", .optional = true}),
                    "No radio is in an emergency."});
}

const struct command emergencies_command = {
    .name = "emergencies",
    .summary = "List the radios that are in an emergency.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS, {"acknowledge", "RADIO", "first mark this one as attended to"},
                       {"cancel", "RADIO", "first take this one off the list"}),
    .run = run,
    .needs_hub = true,
};
