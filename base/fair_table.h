/*
 * A bounded table that no one source can fill. Each entry has a holder, such as the address that caused it.
 * Room for a new entry is made by removing the oldest entry of the holder that has the most.
 */
#pragma once

#include <glib.h>

#include "base/util.h"

/* Keys and holders are compared as pointers, so make them with hub_key(). The table owns its values. */
struct fair_table *fair_table_new(unsigned capacity, unsigned per_holder, GDestroyNotify free_value);
void fair_table_free(struct fair_table *table);

void *fair_table_find(const struct fair_table *table, gconstpointer key);
unsigned fair_table_size(const struct fair_table *table);
unsigned fair_table_held_by(const struct fair_table *table, gconstpointer holder);

/* The value that would be removed to make room for one more of this holder's, or NULL if there is room. */
void *fair_table_next_to_go(const struct fair_table *table, gconstpointer holder);

/* Adds an entry, in place of any other with the same key. */
void fair_table_add(struct fair_table *table, gpointer key, gpointer holder, void *value);
void fair_table_remove(struct fair_table *table, gconstpointer key);

/* Makes an entry the newest of its holder's. */
void fair_table_renew(struct fair_table *table, gconstpointer key);

/* Removes each value for which `is_over` returns true. That function must not change the table. */
void fair_table_sweep(struct fair_table *table, bool (*is_over)(void *value, void *context), void *context);

/* Returns all the values. The caller releases the array, but not its items. */
GPtrArray *fair_table_values(const struct fair_table *table);
