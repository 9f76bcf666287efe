/* Only the supervisor opens the config file. Control gets a copy that nobody can change. */
#pragma once

#include "config/config.h"

/* Returns the copy's descriptor, or -1. */
int snapshot_take(const char *path, struct error *error);

/* The config to start from, with its warnings logged; or NULL. */
struct config *snapshot_read(int snapshot, const char *path, struct error *error);
