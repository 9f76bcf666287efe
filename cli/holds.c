/* block, unblock, disable, enable and holds. */
#include "cli/cli.h"

#define HOLD_OPTIONS                                                                 \
    COMMON_OPTIONS, {"for", "DURATION", "end it after this long, such as 1h or 7d"}, \
    {                                                                                \
        "reason", "TEXT", "a note that `mschub holds` shows"                         \
    }

static bool is_of_radio(const json_t *row)
{
    return !strcmp(text_at(row, "kind"), "radio");
}

static char *show_subject(const json_t *row)
{
    if (is_of_radio(row))
        return named_text(row, "radio", "name");
    return g_strdup(text_at(row, "site"));
}

static char *show_hold(const json_t *row)
{
    return g_strdup(is_of_radio(row) ? "blocked" : "disabled");
}

static char *show_since(const json_t *row)
{
    return date_text(text_at(row, "since"));
}

static char *show_until(const json_t *row)
{
    return date_text(text_at(row, "until"));
}

static char *show_left(const json_t *row)
{
    if (!*text_at(row, "until"))
        return g_strdup("");
    return span_text(number_at(row, "left_s"));
}

static void print_outcome(const json_t *row)
{
    bool is_radio = is_of_radio(row);
    g_autofree char *subject = show_subject(row);
    g_autofree char *hold = show_hold(row);
    g_autofree char *until = show_until(row);
    printf("%s %s is ", is_radio ? "Radio" : "Site", subject);
    if (!flag_at(row, "held"))
        printf("no longer %s.\n", hold);
    else if (*text_at(row, "until"))
        printf("%s until %s UTC.\n", hold, until);
    else
        printf("%s until you run `mschub %s`.\n", hold, is_radio ? "unblock" : "enable");
    if (*text_at(row, "warning"))
        fprintf(stderr, "warning: %s\n", text_at(row, "warning"));
}

static enum exit_status run_change(const struct invocation *invocation)
{
    return show_value(invocation, print_outcome);
}

static enum exit_status run_list(const struct invocation *invocation)
{
    return show_list(
        invocation,
        &(struct list_view){COLUMNS({"RADIO OR SITE", "kind,radio,name,site", show_subject},
                                    {"HOLD", "kind", show_hold}, {"SINCE (UTC)", "since", show_since},
                                    {"UNTIL (UTC)", "until", show_until},
                                    {"LEFT", "until,left_s", show_left, .optional = true},
                                    {"REASON", "reason", .optional = true}),
                            "No radio is blocked, and no site is disabled.", true});
}

const struct command block_command = {
    .name = "block",
    .summary =
        "Refuse a radio's calls everywhere, at once.\nRADIO is its ID, or a callsign from radio_names. Its "
        "emergencies are still announced.",
    .arguments = "RADIO",
    .options = OPTIONS(HOLD_OPTIONS),
    .run = run_change,
    .needs_hub = true,
};

const struct command unblock_command = {
    .name = "unblock",
    .summary = "Let a blocked radio call again.",
    .arguments = "RADIO",
    .options = OPTIONS(COMMON_OPTIONS),
    .run = run_change,
    .needs_hub = true,
};

const struct command disable_command = {
    .name = "disable",
    .summary =
        "Take a site, dispatcher or trunk out of service, with no alarm.\nIt stays registered, and hears and "
        "sends nothing.",
    .arguments = "SITE",
    .options = OPTIONS(HOLD_OPTIONS),
    .run = run_change,
    .needs_hub = true,
};

const struct command enable_command = {
    .name = "enable",
    .summary = "Put a disabled site back into service.",
    .arguments = "SITE",
    .options = OPTIONS(COMMON_OPTIONS),
    .run = run_change,
    .needs_hub = true,
};

const struct command holds_command = {
    .name = "holds",
    .summary = "List the radios that are blocked and the sites that are disabled.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS),
    .run = run_list,
    .needs_hub = true,
};
