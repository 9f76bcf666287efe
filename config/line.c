#include "config/line.h"

#include <glib.h>
#include <string.h>

#include "base/util.h"

#define SPACES " \t\v\f"

bool is_blank_or_comment(const char *text)
{
    char first = text[strspn(text, SPACES)];
    return !first || first == ';' || first == '#';
}

/* A comment starts with ; or # after a space, so a value may hold either. Returns that space, or NULL. */
static char *find_comment(char *text)
{
    for (char *at = text; *at; at++) {
        if (strchr(SPACES, at[0]) && (at[1] == ';' || at[1] == '#'))
            return at;
    }
    return NULL;
}

static char *trim(char *text)
{
    size_t length = strlen(text);
    while (length && strchr(SPACES, text[length - 1]))
        text[--length] = 0;
    return text + strspn(text, SPACES);
}

struct entry entry_split(char *line)
{
    char *sign = strpbrk(line, "=:");
    const char *comment = find_comment(line);
    if (!sign || (comment && comment < sign))
        return (struct entry){line};
    *sign = 0;
    return (struct entry){trim(line), sign + 1};
}

/* Returns what is between the quotes, if the value is that and nothing more. Word processors curl them. */
static char *cut_out_quoted(char *value)
{
    static const char *const pairs[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201c", "\u201d"}, {"\u2018", "\u2019"}, {"\u201e", "\u201c"}};
    value += strspn(value, SPACES);
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        if (!g_str_has_prefix(value, pairs[i][0]))
            continue;
        char *inside = value + strlen(pairs[i][0]);
        char *end = strstr(inside, pairs[i][1]);
        if (end && is_blank_or_comment(end + strlen(pairs[i][1]))) {
            *end = 0;
            return inside;
        }
    }
    return NULL;
}

void entry_trim(struct entry *entry, bool unquote)
{
    char *inside = unquote ? cut_out_quoted(entry->value) : NULL;
    if (inside) {
        entry->value = inside;
        return;
    }
    char *comment = find_comment(entry->value);
    if (comment) {
        entry->is_cut_short = comment[2] && !strchr(SPACES, comment[2]);
        *comment = 0;
    }
    entry->value = trim(entry->value);
    g_autofree char *copy = g_strdup(entry->value);
    entry->keeps_quotes = !unquote && cut_out_quoted(copy);
}
