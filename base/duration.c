#include "base/duration.h"

#include <glib.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789."
#define BLANKS " \t"

enum { UNIT_DAY = 1, UNIT_SECOND = 4 };

/* A unit's first name is the one that is printed. */
static const struct {
    uint64_t length;
    const char *names[6];
} units[] = {
    {7 * (24 * HOUR), {"w", "wk", "week", "weeks"}},     {24 * HOUR, {"d", "day", "days"}},
    {HOUR, {"h", "hr", "hrs", "hour", "hours"}},         {MINUTE, {"min", "m", "mins", "minute", "minutes"}},
    {SECOND, {"s", "sec", "secs", "second", "seconds"}}, {MS, {"ms", "msec", "millisecond", "milliseconds"}},
};

/* Returns 0 if there is no such unit. A capital M is none, since many programs take it for a month. */
static uint64_t unit_length(const char *name)
{
    if (!strcmp(name, "M"))
        return 0;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        for (const char *const *known = units[i].names; *known; known++) {
            if (!g_ascii_strcasecmp(name, *known))
                return units[i].length;
        }
    }
    return 0;
}

/* Reads one number with its unit, and moves `*text` past them. */
static bool read_part(const char **text, uint64_t *unit, double *number)
{
    size_t digits = strspn(*text, DIGITS);
    char *end;
    *number = g_ascii_strtod(*text, &end);
    if (!digits || end != *text + digits || *number > 1e8)
        return false;
    const char *word = end + strspn(end, BLANKS);
    size_t letters = strspn(word, LETTERS);
    g_autofree char *name = g_strndup(word, letters);
    *unit = unit_length(name);
    *text = word + letters + strspn(word + letters, BLANKS);
    return *unit || (!letters && *number <= 0 && !**text);
}

bool duration_parse(const char *text, uint64_t *duration)
{
    double milliseconds = 0;
    uint64_t last_unit = UINT64_MAX;
    do {
        uint64_t unit;
        double number;
        if (!read_part(&text, &unit, &number) || unit >= last_unit)
            return false;
        milliseconds += number * (double)unit / MS;
        last_unit = unit;
    } while (*text);
    if (milliseconds > (double)INT64_MAX / MS)
        return false;
    *duration = (uint64_t)llround(milliseconds) * MS;
    return true;
}

const char *duration_advice(const char *text)
{
    const char *unit = text + strspn(text, DIGITS BLANKS);
    if (unit != text && !strcmp(unit, "M"))
        return "M could mean minutes or months, so write min for minutes, or a number of days, as in 30d";
    if (!g_ascii_strncasecmp(unit, "mo", 2) || g_ascii_tolower(*unit) == 'y')
        return "months and years differ in length, so write a number of days, as in 30d";
    return "write a number and a unit (ms, s, min, h, d or w), as in 15min";
}

struct duration_text duration_text(uint64_t duration)
{
    size_t unit = duration ? UNIT_DAY : UNIT_SECOND;
    while (unit + 1 < COUNT_OF(units) && duration % units[unit].length)
        unit++;
    struct duration_text result;
    snprintf(result.text, sizeof(result.text), "%" PRIu64 "%s", duration / units[unit].length,
             units[unit].names[0]);
    return result;
}
