#include "base/duration.h"

#include <glib.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

static const struct {
    const char *name;
    uint64_t length;
} units[] = {{"d", 24 * HOUR}, {"h", HOUR}, {"min", MINUTE}, {"s", SECOND}, {"ms", MS}};

bool duration_parse(const char *text, uint64_t *duration)
{
    size_t digits = strspn(text, "0123456789.");
    const char *unit = text + digits + strspn(text + digits, " \t");
    char *end;
    double number = g_ascii_strtod(text, &end);
    if (!digits || end != text + digits || number > 1e8)
        return false;
    *duration = 0;
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (!g_ascii_strcasecmp(unit, units[i].name)) {
            *duration = (uint64_t)llround(number * (double)units[i].length / MS) * MS;
            return true;
        }
    }
    return number <= 0 && !*unit;
}

struct duration_text duration_text(uint64_t duration)
{
    size_t unit = duration ? 0 : 3;
    while (unit + 1 < COUNT_OF(units) && duration % units[unit].length)
        unit++;
    struct duration_text result;
    snprintf(result.text, sizeof(result.text), "%" PRIu64 "%s", duration / units[unit].length,
             units[unit].name);
    return result;
}
