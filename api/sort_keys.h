/* The keys by which `sort` orders the rows of a list. */
#pragma once

#include "base/json.h"
#include "base/util.h"

enum { SORT_KEYS_MAX = 4 };

/* Keys of different kinds sort in this order. What is not known comes last in both directions. */
enum key_kind { KEY_LIST, KEY_TEXT, KEY_NUMBER, KEY_UNKNOWN };

struct sort_key {
    enum key_kind kind;
    double number;
    const char *text; /* A ranking makes its own copy. */
};

struct sort_order {
    unsigned count;
    bool descending[SORT_KEYS_MAX];
};

/* A text that is an address sorts as a number, so that .9 comes before .10. */
struct sort_key key_of_text(const char *text);

/* The key's text lies in the value. */
struct sort_key key_of_value(const json_t *value);

static inline struct sort_key key_of_number(double number)
{
    return (struct sort_key){KEY_NUMBER, number};
}

/* It is negative if `one` comes first. Rankings call it for each step of a sort, so it is inline. */
static inline int compare_keys(struct sort_key one, struct sort_key other, bool descending)
{
    int order = 0;
    if (one.kind != other.kind)
        order = (int)one.kind - (int)other.kind;
    else if (one.kind == KEY_TEXT)
        order = g_ascii_strcasecmp(one.text, other.text);
    else if (one.number < other.number)
        order = -1;
    else if (one.number > other.number)
        order = 1;
    if (descending && one.kind != KEY_UNKNOWN && other.kind != KEY_UNKNOWN)
        return -order;
    return order;
}
