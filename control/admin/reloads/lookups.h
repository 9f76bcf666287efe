/*
 * Follows the host names in sites' addresses. A thread of its own looks them up, so that a name server which
 * is down holds up neither a reload nor the hub's stop. Any thread may call these functions.
 */
#pragma once

#include "config/config.h"

/* With `can_store` the addresses are kept in the working directory, and a new control starts from those. */
struct lookups *lookups_new(bool can_store);
void lookups_free(struct lookups *lookups);

/*
 * Reads a config with the addresses that its host names have. It waits up to `patience` for the names that
 * have never been looked up. It returns NULL if the config is wrong.
 */
struct config *lookups_read_config(struct lookups *lookups, const char *path, const char *text,
                                   uint64_t patience, struct error *error);

/* From now on the names of this config are looked up again and again. */
void lookups_follow(struct lookups *lookups, const struct config *config);

/* Whether an address has changed since this was last asked. */
bool lookups_take_news(struct lookups *lookups);
