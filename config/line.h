/* The parts of a line `key = value ; comment`. */
#pragma once

#include <stdbool.h>

struct entry {
    char *name;
    char *value;       /* It is NULL if the line has no equals sign or colon. */
    bool is_cut_short; /* What was taken for a comment may be the rest of the value. */
    bool keeps_quotes; /* The value stands in quotes, and they are part of it. */
};

/* Cuts the line at its first equals sign or colon. The value still has its quotes and any comment. */
struct entry entry_split(char *line);

/* Takes the comment off the value, and with `unquote` its quotes. Within those no comment begins. */
void entry_trim(struct entry *entry, bool unquote);

bool is_blank_or_comment(const char *text);
