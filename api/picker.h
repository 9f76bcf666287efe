/*
 * A picker is offered items one by one, and keeps the rows that a selection asks for. It sorts in one go, so
 * it is for threads and commands. Control's loop has rankings instead.
 */
#pragma once

#include "api/selection.h"

/* The selection must outlast the picker. The source's `item` is not used. */
struct picker *picker_new(const struct selection *selection, struct row_source source);
void picker_free(struct picker *picker);

/* Returns false if no later item could get a place. Items with equal keys keep their order. */
bool picker_offer(struct picker *picker, const void *item);

/* How many of the items were admitted, whether they got a place or not. */
uint64_t picker_matches(const struct picker *picker);

/* Returns an array of the rows. Call it once, after the last item. */
json_t *picker_rows(struct picker *picker);
