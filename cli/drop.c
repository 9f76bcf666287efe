#include "cli/cli.h"

static void print(const json_t *outcome)
{
    printf("Dropped %.0f.", number_at(outcome, "dropped"));
    if (number_at(outcome, "dropped") <= 0)
        printf(" There was nothing of that kind there.");
    putchar('\n');
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_value(invocation, print);
}

const struct command drop_command = {
    .name = "drop",
    .summary = "End a repeater's call, session or dynamic talkgroups.\nWHAT is call, "
               "repeater or dynamic. REPEATER is a site, an address or an ID.",
    .arguments = "WHAT REPEATER",
    .options = OPTIONS(COMMON_OPTIONS, {"slot", "N", "only on this slot"}),
    .run = run,
    .needs_hub = true,
};
