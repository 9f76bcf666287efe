/*
 * The configs that the supervisor sends: reading each, putting it in force, and telling the prefilter of it.
 */
#pragma once

#include "control/admin/commands/api.h"

/* `path` is only for messages and relative paths. With `can_store` the working directory is state_dir. */
struct configs *configs_new(const char *path, bool can_store);
void configs_free(struct configs *configs);

/* Reads the config that the hub starts with, and takes over the descriptor. */
struct config *configs_read_first(struct configs *configs, int descriptor, struct error *error);

/* Call this once that config is in force. */
void configs_start(struct configs *configs, struct api *api);

/* Takes a SIGNAL_CONFIG and its descriptor, which may be -1. Reloads are done in order, one at a time. */
void configs_add(struct configs *configs, const struct signal_message *message, int descriptor);

/* Reloads the same text when a host name has another address, and keeps the prefilter up to date. */
void configs_tick(struct configs *configs);
