#include "api/values.h"

#include <event2/buffer.h>
#include <glib.h>
#include <math.h>

#include "base/clock.h"
#include "base/text.h"

json_t *json_address(uint32_t address)
{
    if (!address)
        return json_null();
    return json_string_nocheck(address_text(address).text);
}

json_t *json_id(uint32_t id)
{
    if (!id)
        return json_null();
    return json_integer(id);
}

json_t *json_text(const char *text)
{
    if (!text || !*text)
        return json_null();
    g_autofree char *safe = g_strdup(text);
    text_make_safe(safe);
    return json_string_nocheck(safe);
}

json_t *json_date(uint64_t date)
{
    struct tm parts;
    char text[32];
    if (!date || !gmtime_r(&(time_t){(time_t)(date / SECOND)}, &parts) ||
        !strftime(text, sizeof(text), "%Y-%m-%dT%H:%M:%S", &parts))
        return json_null();
    return json_sprintf("%s.%03uZ", text, (unsigned)(date % SECOND / MS));
}

json_t *json_rounded(double value, double steps_per_unit)
{
    if (!isfinite(value * steps_per_unit))
        return json_null();
    return json_real(round(value * steps_per_unit) / steps_per_unit);
}

json_t *json_seconds(uint64_t duration)
{
    return json_rounded((double)duration / SECOND, 1000);
}

json_t *json_milliseconds(uint64_t duration)
{
    return json_rounded((double)duration / MS, 100);
}

json_t *json_of_members(const struct json_member *members, size_t count)
{
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set_new_nocheck(object, members[i].name, members[i].value);
    return object;
}

void json_write_new(struct evbuffer *output, const char *before, json_t *value, const char *after)
{
    char *text = json_dumps(value, JSON_COMPACT | JSON_STYLE);
    evbuffer_add_printf(output, "%s%s%s", before, text ? text : "null", after);
    free(text);
    json_decref(value);
}

void print_json(const json_t *value)
{
    json_dumpf(value, stdout, JSON_INDENT(2) | JSON_STYLE);
    putchar('\n');
}

void print_json_line(const json_t *value)
{
    json_dumpf(value, stdout, JSON_COMPACT | JSON_STYLE);
    putchar('\n');
}
