#include "cli/cli.h"

static char *show_silence(const json_t *row)
{
    if (json_is_null(json_object_get(row, "silent_s")))
        return g_strdup("never");
    return span_text(number_at(row, "silent_s"));
}

static char *show_other_drops(const json_t *row)
{
    static const char *const counters[] = {"unsent", "bad_length", "bad_type",
                                           "bad_id", "standby",    "logged_out"};
    double sum = 0;
    for (size_t i = 0; i < COUNT_OF(counters); i++)
        sum += number_at(row, counters[i]);
    return g_strdup_printf("%.0f", sum);
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_list(
        invocation,
        &(struct list_view){
            COLUMNS({"TRUNK", "site"}, {"REMOTE", "remote"}, {"STATE", "state"},
                    {"HEARD", "silent_s", show_silence, true}, {"CALLS IN", "calls_in", .right = true},
                    {"OUT", "calls_out", .right = true}, {"BAD KEY", "bad_key", .right = true},
                    {"REPLAYED", "replayed", .right = true}, {"LATE", "late", .right = true},
                    {"LOOPED", "looped", .right = true}, {"OTHER DROPS", "unsent", show_other_drops, true},
                    {"WHY", "why", .optional = true}),
            "The config has no trunks."});
}

const struct command trunks_command = {
    .name = "trunks",
    .summary = "List the trunks, and say why any is down.\n"
               "OpenBridge has no keep-alive, so such a trunk is up once it has been heard. "
               "A Homebrew trunk is up while it is logged in.\n"
               "HEARD shows when a packet last came, and `mschub problems` explains each kind of drop.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS),
    .run = run,
    .needs_hub = true,
};
