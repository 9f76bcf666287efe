#include "wire/utf16.h"

static bool is_unsafe(uint16_t c)
{
    return c < 0x20 || (c >= 0x7f && c < 0xa0) || (c >= 0x200b && c <= 0x200f) ||
           (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069) || (c >= 0xd800 && c <= 0xdfff) ||
           c >= 0xfffe;
}

void utf16_read(char *out, size_t size, const uint8_t *field, size_t field_bytes)
{
    static const uint8_t lead[] = {0x00, 0xc0, 0xe0};
    size_t used = 0;
    for (size_t i = 0; i + 2 <= field_bytes && get_le16(field + i); i += 2) {
        uint16_t c = is_unsafe(get_le16(field + i)) ? '?' : get_le16(field + i);
        size_t more = (c >= 0x80) + (c >= 0x800);
        if (used + more + 1 >= size)
            break;
        out[used++] = (char)(lead[more] | c >> (6 * more));
        while (more--)
            out[used++] = (char)(0x80 | (c >> (6 * more) & 0x3f));
    }
    out[used] = '\0';
}

void utf16_write_ascii(uint8_t *field, size_t field_bytes, const char *text)
{
    for (size_t i = 0; i + 2 <= field_bytes; i += 2)
        put_le16(field + i, *text ? (uint8_t)*text++ : 0);
}
