/*
 * A table of bounded size that many sources share. When it is full, the source that holds the most entries
 * loses the one that it used longest ago, so a flood displaces only the flooder's own.
 */
#pragma once

#include "control/hub.h"

struct fair_table *fair_table_new(size_t most_entries, size_t value_size);
void fair_table_free(struct fair_table *table);

/* The value under this key, or NULL. Keys come from hub_key(). */
void *fair_table_find(const struct fair_table *table, gconstpointer key);

/* The value under this key, which starts as zeros. It now counts as the newest entry of `source`. */
void *fair_table_use(struct fair_table *table, gpointer key, gpointer source);

/* Shows each value to `is_over`, and removes those for which that returns true. */
void fair_table_sweep(struct fair_table *table, bool (*is_over)(struct hub *hub, void *value),
                      struct hub *hub);

/* The source that a slot belongs to: its repeater's address, or else its trunk or dispatcher. */
gpointer fair_table_source(const struct hub *hub, uint32_t slot);
