/*
 * A ranking takes items in any order and gives them back by their keys. Items with equal keys keep their
 * order. It is a binary heap, so no call does more than a few dozen comparisons, and it keeps only the best
 * items.
 */
#pragma once

#include "api/sort_keys.h"
#include "base/util.h"
#include "control/admin/commands/turns.h"

enum { RANKING_MEGABYTES_MAX = 512 };

/* The memory that all rankings share. */
struct ranking_pool {
    size_t bytes, bytes_max;
    GQueue discarded; /* These rankings are being freed, a piece in each turn. */
    struct turn turn;
};

void ranking_pool_init(struct ranking_pool *pool, struct turns *turns);
void ranking_pool_clear(struct ranking_pool *pool);

/* It keeps the best `capacity` items. */
struct ranking *ranking_new(struct ranking_pool *pool, struct sort_order order, size_t item_size,
                            uint64_t capacity);

/* A large ranking is freed later, in turns. */
void ranking_discard(struct ranking *ranking);

/* Whether an item with these keys would be kept, if it were added now. */
bool ranking_has_place_for(const struct ranking *ranking, const struct sort_key *keys);

/* Copies the item if it is among the best. It returns false if the pool has no memory left for it. */
bool ranking_add(struct ranking *ranking, const struct sort_key *keys, const void *item);

/* Whether it has held `capacity` items, so that some may have been left out. */
bool ranking_was_full(const struct ranking *ranking);

/* Call this after the last item has been added, until it returns true. Each call does a bounded share. */
bool ranking_sort_some(struct ranking *ranking);

/* Returns the best item, or NULL if none is left. It lasts until it is removed. */
const void *ranking_first(const struct ranking *ranking);
void ranking_remove_first(struct ranking *ranking);
