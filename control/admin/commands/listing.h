/*
 * Lists that filter and sort by any field. A command walks the hub in small steps and offers its items. Only
 * the fields that are asked about are worked out for every item; the rest wait until the reader takes the
 * row.
 */
#pragma once

#include "control/admin/commands/api.h"

/* One list that is being made. */
struct list;

struct listing {
    const char *const *fields; /* Their names are followed by NULL. */
    const char *order;         /* The default for `sort` may be NULL. */
    size_t item_size;

    /*
     * Begins the walk. After a reload it is stopped and begun again, so it may keep pointers into the config.
     */
    void (*start)(void *walk, const struct hub *hub, struct answer *answer);

    /* Looks at one thing, and offers the items that it finds there. It returns false at the end. */
    bool (*step)(void *walk, const struct hub *hub, struct list *list);

    /* Frees what `start` has made, once no item is left. It may be NULL. */
    void (*stop)(void *walk);

    /* An item must outlast a reload, so it has no pointers into the config. */
    json_t *(*field)(const struct hub *hub, const void *item, unsigned field);

    /* Gives a field's key without making its JSON, or returns false. It may be NULL. */
    bool (*key)(const struct hub *hub, const void *item, unsigned field, struct sort_key *key);

    /* Whether the item is still there when its row is made. It may be NULL. */
    bool (*lives)(const struct hub *hub, const void *item);
};

/* These serve X-macros of fields, which have an identifier and a name. */
#define FIELD_ID(id, name) FIELD_##id,
#define FIELD_NAME(id, name) name,

/* Answers by the parameter `site` and those of a selection. It frees `walk` in the end, with g_free(). */
void listing_answer(const struct query *query, const struct listing *listing, void *walk);

void list_offer(struct list *list, const void *item);

/* Whether the list is full of rows that come before this item. */
bool list_is_closed_to(struct list *list, const void *item);

/* Whether the parameter `site` lets through the items of this site, which may be NULL. */
bool list_wants_site(const struct list *list, const struct site *site);

json_t *json_site(const struct site *site);
