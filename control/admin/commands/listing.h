/*
 * Lists that filter and sort by any field. Only the fields that are asked about are worked out for every
 * item; the rest wait until the reader takes the row.
 */
#pragma once

#include "control/admin/commands/api.h"

struct listing {
    const char *const *fields; /* their names, then NULL */
    json_t *(*field)(const struct hub *hub, const void *item, unsigned field);
    bool (*lives)(const struct hub *hub, const void *item); /* still, when its row is made; may be NULL */
    const char *order;                                      /* the default for `sort`; may be NULL */
};

/* For X-macros of fields: an identifier and a name. */
#define FIELD_ID(id, name) FIELD_##id,
#define FIELD_NAME(id, name) name,

/* Answers with `items`, which it takes over, by the parameters where, sort, limit and fields, and by `site`.
 */
void listing_answer(const struct query *query, const struct listing *listing, GArray *items);

/* An item that stands for a endpoint, or begins with one. */
struct endpoint_item {
    uint32_t index, generation;
};

static inline struct endpoint_item endpoint_item(const struct hub *hub, uint32_t index)
{
    return (struct endpoint_item){index, endpoint_generation(hub, index)};
}

bool endpoint_item_lives(const struct hub *hub, const void *item);
json_t *json_site(const struct site *site);
