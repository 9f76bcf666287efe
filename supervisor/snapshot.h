/* Only the supervisor opens the config file. Control gets a copy that nobody can change. */
#pragma once

#include "config/config.h"

/*
 * Copies the config file, with all that it includes, into sealed memory. Returns the copy's descriptor, or
 * -1.
 */
int snapshot_take(const char *path, struct error *error);

/* Parses a copy and logs its warnings. Returns NULL if it is bad, or if `snapshot` is -1. */
struct config *snapshot_read(int snapshot, const char *path, struct error *error);
