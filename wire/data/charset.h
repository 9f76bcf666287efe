/* Reading text in the character sets of data calls, and telling it from bytes that are no text. */
#pragma once

#include "wire/data/content.h"

enum charset {
    CHARSET_DIGITS, /* four bits each, as they are dialled */
    CHARSET_7_BIT,
    CHARSET_UTF8,
    CHARSET_UTF16BE,
    CHARSET_UTF16LE,
    CHARSET_UTF32BE,
    CHARSET_UTF32LE,
    CHARSET_GBK,
    CHARSET_ISO_8859_1, /* the other parts follow by their numbers */
};

/*
 * Reads up to the first zero character, and makes `content` a text if it is one: more than a quarter of
 * control characters and malformed ones shows that it is not. GBK and the other parts of ISO 8859 go through
 * iconv, which allocates.
 */
void text_read(struct content *content, enum text_format format, enum charset charset, const uint8_t *bytes,
               size_t bits);
