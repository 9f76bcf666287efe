#include "base/suggest.h"

#include <ctype.h>
#include <string.h>

enum { WORD_MAX = 64 };

static size_t edit_distance(const char *a, const char *b, size_t b_length)
{
    size_t row[WORD_MAX + 1] = {0};
    for (size_t j = 0; j <= b_length; j++)
        row[j] = j;
    for (; *a; a++) {
        size_t diagonal = row[0]++;
        for (size_t j = 1; j <= b_length; j++) {
            size_t replaced = diagonal + (tolower((uint8_t)*a) != tolower((uint8_t)b[j - 1]));
            size_t moved = MIN(row[j], row[j - 1]) + 1;
            diagonal = row[j];
            row[j] = MIN(replaced, moved);
        }
    }
    return row[b_length];
}

void suggest(struct suggestion *suggestion, const char *typed, const char *candidate)
{
    size_t length = strlen(candidate);
    if (length > WORD_MAX || strlen(typed) > WORD_MAX)
        return;
    size_t distance = edit_distance(typed, candidate, length);
    if (distance <= 1 + length / 3 && (!suggestion->best || distance < suggestion->distance))
        *suggestion = (struct suggestion){candidate, distance};
}
