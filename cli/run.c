#include "cli/cli.h"
#include "supervisor/supervisor.h"

static enum exit_status run(const struct invocation *invocation)
{
    return supervise(invocation->config_path);
}

const struct command run_command = {
    .name = "run",
    .summary = "Run the hub in the foreground.\nIt logs to standard error. SIGTERM "
               "stops it, and SIGHUP reloads the config.",
    .arguments = "",
    .options = OPTIONS(CONFIG_OPTION),
    .run = run,
};
