/* Texts and positions, as UTF-8 and as JSON. */
#pragma once

#include "base/json.h"
#include "wire/data/content.h"

/* Returns the text as valid UTF-8, to be released with g_free(). */
char *text_to_utf8(const struct text *text);

/* Fills in a text's characters. Returns false if they are not valid UTF-8, or too many to send. */
bool text_from_utf8(struct text *text, const char *utf8, size_t length);
json_t *position_to_json(const struct position *position);

/* Returns the fields of a text or a position, and NULL for any other content. */
json_t *content_to_json(const struct content *content);
