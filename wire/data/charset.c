#include "wire/data/charset.h"

#include <iconv.h>
#include <stdio.h>

#include "wire/dmr/bits.h"
#include "wire/utf16.h"

enum { BYTE_ORDER_MARK = 0xfeff, REPLACEMENT = 0xfffd };

struct reader {
    enum charset charset;
    const uint8_t *bytes;
    size_t at, end; /* in bits */
};

/* Reads the next character. False at the end, and at a zero. */
static bool next_character(struct reader *reader, uint32_t *character)
{
    static const uint32_t digits[16] = {'0',
                                        '1',
                                        '2',
                                        '3',
                                        '4',
                                        '5',
                                        '6',
                                        '7',
                                        '8',
                                        '9',
                                        '*',
                                        '#',
                                        NOT_A_CHARACTER,
                                        NOT_A_CHARACTER,
                                        NOT_A_CHARACTER,
                                        0};
    const uint8_t *p = reader->bytes + reader->at / 8;
    size_t bits = reader->end - reader->at;
    size_t width = 0;
    *character = 0;
    if (reader->charset == CHARSET_UTF8) {
        width = 8 * utf8_next(p, bits / 8, character);
    } else if (reader->charset == CHARSET_UTF16BE) {
        width = 8 * utf16be_next(p, bits / 8, character);
    } else if (reader->charset == CHARSET_UTF16LE) {
        uint8_t swapped[4] = {0};
        size_t size = bits >= 32 ? 4 : bits / 16 * 2;
        for (size_t i = 0; i < size; i++)
            swapped[i] = p[i ^ 1];
        width = 8 * utf16be_next(swapped, size, character);
    } else if (reader->charset == CHARSET_UTF32BE && bits >= 32) {
        width = 32;
        *character = get_be32(p);
    } else if (reader->charset == CHARSET_UTF32LE && bits >= 32) {
        width = 32;
        *character = get_le32(p);
    } else if (reader->charset == CHARSET_ISO_8859_1 && bits >= 8) {
        width = 8;
        *character = *p;
    } else if (reader->charset == CHARSET_7_BIT && bits >= 7) {
        width = 7;
        *character = (uint32_t)bits_get(reader->bytes, (unsigned)reader->at, 7);
    } else if (reader->charset == CHARSET_DIGITS && bits >= 4) {
        width = 4;
        *character = digits[bits_get(reader->bytes, (unsigned)reader->at, 4)];
    }
    reader->at += width;
    return width && *character;
}

static bool is_malformed(uint32_t c)
{
    return (c >= 0xd800 && c <= 0xdfff) || c == 0xfffe || c == NOT_A_CHARACTER || c > 0x10ffff;
}

static bool is_control(uint32_t c)
{
    return (c < 0x20 && c != '\t' && c != '\n' && c != '\r') || (c >= 0x7f && c < 0xa0);
}

static bool read_characters(struct text *text, struct reader reader)
{
    size_t count = 0;
    size_t odd = 0;
    text->length = 0;
    for (uint32_t c; text->length + 2 <= TEXT_UNITS_MAX && next_character(&reader, &c);) {
        if (c == BYTE_ORDER_MARK && !count)
            continue;
        count++;
        odd += is_malformed(c) || is_control(c);
        if (is_malformed(c)) {
            text->units[text->length++] = REPLACEMENT;
        } else if (c > 0xffff) {
            text->units[text->length++] = (uint16_t)(0xd800 + ((c - 0x10000) >> 10));
            text->units[text->length++] = (uint16_t)(0xdc00 + (c & 0x3ff));
        } else {
            text->units[text->length++] = (uint16_t)c;
        }
    }
    return 4 * odd <= count;
}

/* False too if a byte means nothing in that character set, or the C library lacks the set. */
static bool read_converted(struct text *text, enum charset charset, const uint8_t *bytes, size_t size)
{
    char name[sizeof("ISO-8859-2147483647")] = "GBK";
    if (charset != CHARSET_GBK)
        snprintf(name, sizeof(name), "ISO-8859-%u", (uint8_t)(charset - CHARSET_ISO_8859_1 + 1));
    iconv_t converter = iconv_open("UTF-16BE", name);
    if ((intptr_t)converter == -1)
        return false;
    uint8_t units[2 * DATA_BYTES_MAX];
    char *in = (char *)bytes;
    char *out = (char *)units;
    size_t room = sizeof(units);
    iconv(converter, &in, &size, &out, &room);
    iconv_close(converter);
    return !size &&
           read_characters(text, (struct reader){CHARSET_UTF16BE, units, 0, 8 * (sizeof(units) - room)});
}

void text_read(struct content *content, enum text_format format, enum charset charset, const uint8_t *bytes,
               size_t bits)
{
    struct text *text = &content->text;
    bool is_text;
    if (charset == CHARSET_GBK || charset > CHARSET_ISO_8859_1)
        is_text = read_converted(text, charset, bytes, bits / 8);
    else
        is_text = read_characters(text, (struct reader){charset, bytes, 0, bits});
    text->format = format;
    /* Only Motorola's header shows that an empty text was meant. */
    if (is_text && (text->length || format == TEXT_MOTOROLA))
        content->kind = CONTAINS_TEXT;
}
