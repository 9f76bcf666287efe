/* Which rows of a list a request asks for, in which order, and with which fields. All lists read it alike. */
#pragma once

#include "api/conditions.h"
#include "api/sort_keys.h"
#include "base/error.h"

/* The parameters that selection_read() takes. */
#define SELECTION_PARAMETERS "where", "search", "sort", "offset", "limit", "fields", "sample"

enum { CONDITIONS_MAX = 16 };

struct selection {
    /* The caller sets these before selection_read(). */
    const char *const *names; /* NULL follows the name of the last field. There are 64 at most. */
    uint64_t limit;           /* It is 0 if there is none. */

    uint64_t offset; /* So many rows are left out at the start. */
    uint64_t fields; /* It has a bit for each field that is wanted. */
    unsigned condition_count;
    struct condition conditions[CONDITIONS_MAX];
    unsigned condition_fields[CONDITIONS_MAX];
    char **search_words; /* These are in folded case, and may be NULL. */
    uint64_t searched_fields;
    struct sort_order order;
    unsigned sort_fields[SORT_KEYS_MAX];
};

/* One item, and the way to a new reference to any of its fields. */
struct row_source {
    json_t *(*field)(void *context, const void *item, unsigned field);
    void *context;
    const void *item;
};

/* `usual_order` stands in for a missing `sort`, and may be NULL. Clear the selection even if this fails. */
bool selection_read(struct selection *selection, const json_t *request, const char *usual_order,
                    struct error *error);
void selection_clear(struct selection *selection);

/* Whether there is a `where` or a `search`. */
static inline bool selection_filters(const struct selection *selection)
{
    return selection->condition_count || selection->search_words;
}

bool selection_admits(const struct selection *selection, struct row_source source);
json_t *selection_row(const struct selection *selection, struct row_source source);

/*
 * A row of nulls, which shows the fields for the header of a CSV file. A request asks for it with `sample`.
 */
json_t *selection_sample(const struct selection *selection);

/* The keys of one item, and the values that their texts lie in. */
struct item_keys {
    struct sort_key keys[SORT_KEYS_MAX];
    json_t *values[SORT_KEYS_MAX];
};

struct item_keys selection_keys(const struct selection *selection, struct row_source source);
void item_keys_clear(struct item_keys *keys);
