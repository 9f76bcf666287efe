#include "cli/cli.h"

static void print(const json_t *outcome)
{
    printf("Dropped %.0f.%s\n", number_at(outcome, "dropped"),
           number_at(outcome, "dropped") > 0 ? "" : " There was nothing of that kind there.");
}

static enum exit_status run(const struct invocation *invocation)
{
    return show_value(invocation, print);
}

const struct command drop_command = {"drop",
                                     "End a repeater's call, session or dynamic talkgroups.\nWHAT is call, "
                                     "repeater or dynamic. REPEATER is a site, an address or an ID.",
                                     "WHAT REPEATER",
                                     OPTIONS(COMMON_OPTIONS, {"slot", "N", "only on this slot"}),
                                     run,
                                     true};
