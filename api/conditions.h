/* The conditions of `where`, such as lost>0. */
#pragma once

#include "base/json.h"
#include "base/util.h"

enum relation { EQUAL, UNEQUAL, LESS, LESS_OR_EQUAL, GREATER, GREATER_OR_EQUAL, CONTAINS };

struct condition {
    char *field_name;
    enum relation relation;
    char *text;
    char *folded_text;
};

/* Returns false if the text, which may be NULL, is no condition. */
bool condition_parse(struct condition *condition, const char *text);
void condition_clear(struct condition *condition);

bool condition_is_met(const struct condition *condition, json_t *value);

/* Whether the value, as text, has this part in any letter case. The part comes from g_utf8_casefold(). */
bool value_contains(const json_t *value, const char *folded_part);
