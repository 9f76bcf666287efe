#include "cli/cli.h"

static char *show_talkgroups(const json_t *row)
{
    double first = number_at(row, "talkgroup");
    double last = number_at(row, "last_talkgroup");
    if (!strcmp(text_at(row, "how"), "all"))
        return g_strdup("all");
    if (last > first)
        return g_strdup_printf("%.0f-%.0f", first, last);
    return g_strdup_printf("%.0f", first);
}

static char *show_how(const json_t *row)
{
    g_autofree char *left = span_text(number_at(row, "expires_s"));
    if (!strcmp(text_at(row, "how"), "map"))
        return g_strdup_printf("mapped to %.0f/%.0f", number_at(row, "local_slot"),
                               number_at(row, "local_talkgroup"));
    if (!strcmp(text_at(row, "how"), "dynamic"))
        return g_strdup_printf("dynamic, %s left", left);
    if (!strcmp(text_at(row, "how"), "options"))
        return g_strdup("chosen by its options");
    return g_strdup("static");
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(invocation,
                     &(struct list_view){
                         COLUMNS({"SLOT", "slot", .right = true},
                                 {"TALKGROUP", "talkgroup,last_talkgroup", show_talkgroups}, {"SITE", "site"},
                                 {"ADDRESS", "address"}, {"ID", "id", .right = true, .optional = true},
                                 {"HOW", "how,local_slot,local_talkgroup,expires_s", show_how}),
                         "Nothing that is registered has such a route.", true});
}

const struct command routes_command = {
    .name = "routes",
    .summary = "List who hears which talkgroup now.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS, {"site", "NAME", "only those of one site"},
                       {"slot", "N", "only on this slot of the network"},
                       {"talkgroup", "ID", "only who hears this talkgroup"}),
    .run = run,
    .needs_hub = true,
};
