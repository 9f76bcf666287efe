/*
 * Changing to another config while the hub goes on. The new tables are built beside the live ones, in short
 * steps and on a thread, and take over with one store.
 */
#pragma once

#include "control/core/hub.h"

/* Later steps call these. */
struct reload_watcher {
    void (*on_in_force)(void *context); /* The tables have taken over. This one may be NULL. */

    /* `error` is NULL once every repeater has been reviewed, or else says why nothing has changed. */
    void (*on_done)(void *context, const struct error *error);
    void *context;
};

/* Fails if only a restart can put this config in force. */
bool hub_can_take(const struct hub *hub, const struct config *config, struct error *error);

/* Takes over `config`. Only one reload may be under way. */
void hub_reload(struct hub *hub, struct config *config, struct reload_watcher watcher);

/* Whether a new config is live, and some repeaters have yet to be judged by it. */
bool hub_is_reviewing(const struct hub *hub);

/* Does hub_reload() in one go, for a hub that has no threads. */
bool hub_reload_at_once(struct hub *hub, struct config *config, struct error *error);
