#include "wire/utf16.h"

#include <string.h>

enum { UNICODE_MAX = 0x10ffff, HIGH_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, SURROGATE_MASK = 0xfc00 };

static bool is_surrogate(uint32_t c)
{
    return c >= HIGH_SURROGATE && c <= 0xdfff;
}

static bool is_unsafe(uint32_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x200b && c <= 0x200f) ||
           (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) || is_surrogate(c) || c == 0xfffe ||
           c == 0xffff || c > UNICODE_MAX;
}

size_t utf8_write_safely(char out[UTF8_CHARACTER_MAX], uint32_t character)
{
    static const uint8_t lead[] = {0x00, 0xc0, 0xe0, 0xf0};
    uint32_t c = is_unsafe(character) ? '?' : character;
    size_t more = 0;
    if (c >= 0x10000)
        more = 3;
    else if (c >= 0x800)
        more = 2;
    else if (c >= 0x80)
        more = 1;
    out[0] = (char)(lead[more] | c >> (6 * more));
    for (size_t i = 1; i <= more; i++)
        out[i] = (char)(0x80 | (c >> (6 * (more - i)) & 0x3f));
    return more + 1;
}

size_t utf8_next(const uint8_t *bytes, size_t size, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    if (!size)
        return 0;
    *character = bytes[0] < 0x80 ? bytes[0] : NOT_A_CHARACTER;
    size_t length = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (length < 2 || length > UTF8_CHARACTER_MAX)
        return 1;
    uint32_t c = bytes[0] & (0x7fU >> length);
    for (size_t i = 1; i < length; i++) {
        if (i == size)
            return 0;
        if ((bytes[i] & 0xc0) != 0x80)
            return i;
        c = c << 6 | (bytes[i] & 0x3f);
    }
    if (c >= least[length] && c <= UNICODE_MAX && !is_surrogate(c))
        *character = c;
    return length;
}

size_t utf16be_next(const uint8_t *bytes, size_t size, uint32_t *character)
{
    if (size < 2)
        return 0;
    uint32_t first = get_be16(bytes);
    *character = is_surrogate(first) ? NOT_A_CHARACTER : first;
    if ((first & SURROGATE_MASK) != HIGH_SURROGATE)
        return 2;
    if (size < 4)
        return 0;
    uint32_t second = get_be16(bytes + 2);
    if ((second & SURROGATE_MASK) != LOW_SURROGATE)
        return 2;
    *character = 0x10000 + ((first - HIGH_SURROGATE) << 10) + (second - LOW_SURROGATE);
    return 4;
}

void utf16_read(char *out, size_t size, const uint8_t *field, size_t field_bytes)
{
    size_t used = 0;
    for (size_t i = 0; i + 2 <= field_bytes && get_le16(field + i); i += 2) {
        char character[UTF8_CHARACTER_MAX];
        size_t length = utf8_write_safely(character, get_le16(field + i));
        if (used + length >= size)
            break;
        memcpy(out + used, character, length);
        used += length;
    }
    out[used] = '\0';
}

void utf16_write_ascii(uint8_t *field, size_t field_bytes, const char *text)
{
    for (size_t i = 0; i + 2 <= field_bytes; i += 2) {
        put_le16(field + i, (uint8_t)*text);
        if (*text)
            text++;
    }
}
