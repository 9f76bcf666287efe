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

/* This is FNV-1a, folded down to the bits of a key. */
uint64_t stored_key_of(const char *name)
{
    g_autofree char *folded = g_utf8_casefold(name, -1);
    uint64_t hash = 0xcbf29ce484222325;
    for (const char *at = folded; *at; at++)
        hash = (hash ^ (uint8_t)*at) * 0x100000001b3;
    uint64_t key = (hash ^ hash >> STORED_KEY_BITS) & ((1ULL << STORED_KEY_BITS) - 1);
    return MAX(key, 1);
}
