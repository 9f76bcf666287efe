#include "control/core/codec.h"

#define OLDEST_AGE (365 * 24 * HOUR)

uint64_t code_number(struct codec *codec, uint64_t value, size_t size)
{
    uint64_t little = GUINT64_TO_LE(value);
    if (codec->out) {
        g_byte_array_append(codec->out, (const uint8_t *)&little, (guint)size);
        return value;
    }
    if ((size_t)(codec->end - codec->in) < size)
        codec->ran_out = true;
    if (codec->ran_out)
        return 0;
    little = 0;
    memcpy(&little, codec->in, size);
    codec->in += size;
    return GUINT64_FROM_LE(little);
}

void code_text(struct codec *codec, char *text, size_t room)
{
    size_t length = code_number(codec, strnlen(text, room - 1), 1);
    if (codec->out) {
        g_byte_array_append(codec->out, (const uint8_t *)text, (guint)length);
        return;
    }
    for (size_t i = 0; i < length; i++) {
        char character = (char)code_number(codec, 0, 1);
        if (i < room - 1)
            text[i] = character;
    }
}

uint64_t stored_date_of(const struct hub *hub, uint64_t age)
{
    return (hub_today(hub) - age) / SECOND;
}

uint64_t stored_date_age(const struct hub *hub, uint64_t seconds)
{
    return MIN(elapsed(hub_today(hub) / SECOND, seconds), OLDEST_AGE / SECOND) * SECOND;
}
