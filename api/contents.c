#include "api/contents.h"

#include <string.h>

#include "api/values.h"
#include "base/clock.h"

char *text_to_utf8(const struct text *text)
{
    GString *out = g_string_new(NULL);
    for (size_t i = 0; i < text->length; i++) {
        gunichar unit = text->units[i];
        if (unit >> 10 == 0x36 && i + 1 < text->length && text->units[i + 1] >> 10 == 0x37)
            unit = 0x10000 + ((unit & 0x3ff) << 10 | (text->units[++i] & 0x3ff));
        g_string_append_unichar(out, g_unichar_validate(unit) ? unit : 0xfffd);
    }
    return g_string_free(out, false);
}

bool text_from_utf8(struct text *text, const char *utf8, size_t length)
{
    glong count = 0;
    if (!g_utf8_validate_len(utf8, length, NULL))
        return false;
    g_autofree gunichar2 *units = g_utf8_to_utf16(utf8, (glong)length, NULL, &count, NULL);
    if (!units || count > TEXT_SENT_UNITS_MAX)
        return false;
    text->length = (size_t)count;
    memcpy(text->units, units, text->length * sizeof(*units));
    return true;
}

json_t *position_to_json(const struct position *position)
{
    return json_pack("{so so so si so}", "latitude", json_rounded(position->latitude, 1e6), "longitude",
                     json_rounded(position->longitude, 1e6), "speed_kmh", json_rounded(position->speed, 10),
                     "heading", position->heading, "fixed", json_date(position->time * SECOND));
}

static const char *format_name(enum text_format format)
{
    static const char *const only_read[] = {"short_data", "udt", "hytera_long"};
    if (format < TEXT_FORMAT_COUNT)
        return text_format_names[format];
    return only_read[format - TEXT_FORMAT_COUNT];
}

json_t *content_to_json(const struct content *content)
{
    if (content->kind == CONTAINS_POSITION)
        return position_to_json(&content->position);
    if (content->kind != CONTAINS_TEXT)
        return NULL;
    g_autofree char *text = text_to_utf8(&content->text);
    return json_pack("{ss ss}", "text", text, "format", format_name(content->text.format));
}
