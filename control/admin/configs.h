/* The configs that the supervisor sends: reading each, putting it in force, and telling the prefilter of it.
 */
#pragma once

#include "control/admin/commands/api.h"

/* Reads the config behind a descriptor. `path` is only for messages. */
struct config *config_from_descriptor(int descriptor, const char *path, struct error *error);

/* Lets the sites' addresses through the prefilter, if the hub has one. It logs a failure, and may take long.
 */
void filter_by_sites(const struct hub *hub, const struct config *config);

struct configs *configs_new(struct api *api, const char *path);
void configs_free(struct configs *configs);

/* Takes a SIGNAL_CONFIG and its descriptor, which may be -1. Reloads are done in order, one at a time. */
void configs_add(struct configs *configs, const struct signal_message *message, int descriptor);
