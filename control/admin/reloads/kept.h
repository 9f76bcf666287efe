/*
 * The copies of the config in state_dir: the one in force, and a few before it. They hold keys, so only the
 * hub's user may read them. Everything here blocks, and the folder is the working directory.
 */
#pragma once

#include "config/config.h"

#define CURRENT_CONFIG KEPT_CONFIG "current.conf"

/* Keeps a text as the current one. The one that it replaces becomes the latest of the earlier ones. */
bool kept_push(const char *text, struct error *error);

/* Returns the latest of the earlier texts, for g_free(), or NULL. */
char *kept_previous(struct error *error);

/* Makes that text the current one again, so that a further undo goes further back. */
bool kept_pop(struct error *error);
