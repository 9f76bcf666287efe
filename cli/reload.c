#include "cli/cli.h"

static void print(const json_t *outcome)
{
    const json_t *warnings = json_object_get(outcome, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        give_up(EXIT_DONE, "warning: %s", json_string_value(json_array_get(warnings, i)));
    printf("Reloaded. Sections: %.0f. Repeaters still registered: %.0f.\n", number_at(outcome, "sites"),
           number_at(outcome, "repeaters"));
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_value(invocation, print);
}

const struct command reload_command = {
    .name = "reload",
    .summary = "Apply the config under traffic, or say why not and change nothing.",
    .arguments = "",
    .options = OPTIONS(COMMON_OPTIONS),
    .run = run,
    .needs_hub = true,
};
