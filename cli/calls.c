#include "cli/cli.h"
#include "cli/stored_calls.h"
#include "shm/call.h"

static char *show_started(const json_t *row)
{
    return date_text(text_at(row, "started"));
}

char *show_source(const json_t *row)
{
    return named_text(row, "source", "source_name");
}

char *show_destination(const json_t *row)
{
    g_autofree char *named = named_text(row, "destination", "destination_name");
    const char *type = text_at(row, "type");
    if (!strcmp(type, "all"))
        return g_strdup("all-call");
    if (!strcmp(type, "group"))
        return g_strconcat("TG ", named, NULL);
    return g_steal_pointer(&named);
}

const char *call_state(const json_t *row)
{
    const char *ending = text_at(row, "ended_by");
    if (flag_at(row, "active"))
        return "active";
    if (!strcmp(ending, "terminator") || !strcmp(text_at(row, "kind"), "data"))
        return "ended";
    return ending;
}

static char *show_call_state(const json_t *row)
{
    return g_strconcat(flag_at(row, "emergency") ? "EMERGENCY " : "", call_state(row), NULL);
}

static char *show_refusal(const json_t *row)
{
    for (unsigned refusal = REFUSAL_NONE + 1; refusal < REFUSAL_COUNT; refusal++) {
        if (!strcmp(refusal_name(refusal), text_at(row, "refused")))
            return g_strconcat(refusal_name(refusal), ": ", refusal_help(refusal), NULL);
    }
    for (unsigned reason = UNHEARD_NONE + 1; reason < UNHEARD_COUNT; reason++) {
        if (!strcmp(unheard_name(reason), text_at(row, "refused")))
            return g_strconcat(unheard_name(reason), ": ", unheard_help(reason), NULL);
    }
    return value_text(json_object_get(row, "refused"));
}

static const struct column *const call_columns =
    COLUMNS({"STARTED (UTC)", "started", show_started}, {"SITE", "site"}, {"SLOT", "slot", .right = true},
            {"FROM", "source", show_source}, {"ALIAS", "talker_alias", .optional = true},
            {"TO", "destination", show_destination}, {"KIND", "kind"}, {"SECS", "duration_s", .right = true},
            {"HEARD", "listeners", .right = true}, {"BLOCKED", "blocked", .right = true},
            {"LOST", "lost", .right = true}, {"DBM", "rssi_dbm", .right = true, .optional = true},
            {"BER%", "ber_pct", .right = true, .optional = true}, {"STATE", "active", show_call_state},
            {"REFUSED", "refused", show_refusal, .optional = true});

static enum exit_status run(const struct invocation *invocation)
{
    const char *when_empty = "No such calls. Those that the hub refused are in `mschub calls --refused`.";
    if (option_text(invocation->options, "refused"))
        when_empty = "No such calls were refused or went unheard.";
    else if (option_text(invocation->options, "site"))
        when_empty = "No such calls. Check the name with `mschub sites`; refused calls need --refused.";
    return show_list(invocation,
                     &(struct list_view){call_columns, when_empty, .read_stored = read_stored_calls});
}

const struct command calls_command = {
    .name = "calls",
    .summary = "List current and past calls, newest first.\nIt lists 100 unless --limit or --csv is given. "
               "With no hub running it reads the call records.",
    .arguments = "",
    .options = OPTIONS(LISTING_OPTIONS, PERIOD_OPTIONS,
                       {"radio", "RADIO", "from this ID or callsign, or private to it"},
                       {"talkgroup", "ID", "to this talkgroup, on either side of a map"},
                       {"site", "NAME", "from this site"}, {"active", NULL, "only those under way"},
                       {"refused", NULL, "those that were refused or reached nobody, and why"}),
    .run = run,
    .needs_hub = true,
};
