/* Aligned tables for a terminal, from JSON rows. */
#pragma once

#include <glib.h>
#include <jansson.h>
#include <stdio.h>

#include "base/util.h"

struct column {
    const char *title;
    const char *fields; /* The JSON fields that the column needs, with commas between. */
    /* Makes a cell's text, to be released with g_free(). If it is NULL, the first field is shown. */
    char *(*show)(const json_t *row);
    bool right;
    bool optional; /* The column is left out when no row has anything in it. */
    int widest;    /* Longer text is cut. 0 means no limit. */
};

#define COLUMNS(...)        \
    (const struct column[]) \
    {                       \
        __VA_ARGS__,        \
        {                   \
            0               \
        }                   \
    }

struct table *table_new(const struct column *columns);
void table_add(struct table *table, const json_t *row);
size_t table_rows(const struct table *table);

/* Frees the table and returns its lines, of which the first has the titles. */
GPtrArray *table_lines(struct table *table);

/* Prints the table, unless `out` is NULL, and frees it. */
void table_print(struct table *table, FILE *out);

/* Returns a value as text that is safe for a terminal. What is not known is "-". */
char *value_text(const json_t *value);

/* Returns how many columns of a terminal the text takes. */
size_t text_width(const char *text);
void text_cut(char *text, size_t width);

static inline const char *text_at(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));
    return text ? text : "";
}

static inline double number_at(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}

static inline bool flag_at(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}
