#include "cli/cli.h"

static char *show_since(const json_t *row)
{
    return date_text(text_at(row, "down_since"));
}

char *show_kind(const json_t *row)
{
    if (!strcmp(text_at(row, "kind"), "site"))
        return g_strdup("");
    return g_strdup(text_at(row, "kind"));
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(invocation, &(struct list_view){
                                     COLUMNS({"SITE", "site"}, {"KIND", "kind", show_kind, .optional = true},
                                             {"CUSTOMER", "customer", .optional = true}, {"STATE", "state"},
                                             {"REPEATERS", "repeaters", .right = true},
                                             {"LOSS%", "loss_pct", .right = true, .optional = true},
                                             {"DOWN SINCE (UTC)", "down_since", show_since, .optional = true},
                                             {"WHY", "why", .optional = true}),
                                     "The config has no sites.", true});
}

const struct command sites_command = {
    .name = "sites",
    .summary = "List the config's sites, and say why any is down or lossy.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS),
    .run = run,
    .needs_hub = true,
};
