#include "cli/cli.h"

static char *show_outcome(const json_t *row)
{
    if (flag_at(row, "hears"))
        return g_strdup_printf("yes, as %.0f/%.0f", number_at(row, "slot"), number_at(row, "destination"));
    return g_strdup(!strcmp(text_at(row, "reason"), "sender") ? "sends" : "no");
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(invocation,
                     &(struct list_view){COLUMNS({"SITE", "site"}, {"ADDRESS", "address"},
                                                 {"ID", "id", .right = true, .optional = true},
                                                 {"HEARS", "hears,slot,destination,reason", show_outcome},
                                                 {"WHY", "explanation"}),
                                         "", true});
}

const struct command explain_command = {
    .name = "explain",
    .summary =
        "Say who would hear a call now, and why the others would not.\nREPEATER is the caller's: a site, an "
        "address or an ID. Its row comes first.",
    .arguments = "REPEATER SLOT DESTINATION",
    .options = OPTIONS(LISTING_OPTIONS, {"radio", "ID", "the calling radio"},
                       {"private", NULL, "DESTINATION is a radio, and not a talkgroup"},
                       {"emergency", NULL, "it is an emergency call"}),
    .run = run,
    .needs_hub = true,
};
