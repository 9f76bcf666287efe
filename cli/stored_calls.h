/* `mschub calls` while no hub runs: it reads the file of call records itself, and changes nothing in it. */
#pragma once

#include "cli/cli.h"

void read_stored_calls(struct client *client, const struct invocation *invocation,
                       const struct config *config);
