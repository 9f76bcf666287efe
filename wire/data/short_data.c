/*
 * Short data: text in the character set that its header names, and what Hytera radios send under the name of
 * BCD.
 */
#include "wire/data/charset.h"

/* Hytera's other protocols start with their number, and end with 03 and no second byte of a character. */
static bool is_application_frame(const uint8_t *p, size_t length)
{
    return length >= 7 && (p[0] & 0x7f) < 0x20 && get_be16(p + 3) + 7U <= length &&
           p[get_be16(p + 3) + 6] == 0x03;
}

static bool looks_like_digits(const uint8_t *p, size_t length)
{
    for (size_t i = 0; i < length; i++) {
        if (!p[i] || p[i] >> 4 > 9 || ((p[i] & 0x0f) > 9 && i + 1 < length))
            return false;
    }
    return true;
}

/* Nothing but zeros follows the end of a text. */
static bool has_only_padding_after_text(const uint8_t *p, size_t length)
{
    size_t at = 0;
    while (at + 2 <= length && get_le16(p + at))
        at += 2;
    while (at < length && !p[at])
        at++;
    return at == length;
}

/*
 * The header tells nothing here, so the bytes must look like the texts in captures: 00 00 or 00 01, then
 * UTF-16LE. A higher second byte is let through, unless it all looks like a real BCD number.
 */
static void read_hytera_text(const struct data_call *call, struct content *content)
{
    const uint8_t *body = call->bytes + SHORT_PREFIX;
    size_t length = call->length - SHORT_PREFIX;
    if (call->bytes[0] || call->spare_bits || (call->bytes[1] > 1 && looks_like_digits(body, length)))
        return;
    if (!is_application_frame(body, length) && has_only_padding_after_text(body, length))
        text_read(content, TEXT_HYTERA, CHARSET_UTF16LE, body, 8 * length);
}

/* False if the coding is not one of text. */
static bool charset_of(const struct data_call *call, enum charset *charset)
{
    bool marked_little = call->length >= 2 && get_le16(call->bytes) == 0xfeff;
    if (call->coding >= SHORT_ISO_8859_1 && call->coding < SHORT_UTF8) {
        unsigned part = call->coding - SHORT_ISO_8859_1 + 1U;
        *charset = CHARSET_ISO_8859_1 + (part < 12 ? part - 1 : part); /* there is no part 12 */
    } else if (call->coding == SHORT_7_BIT) {
        *charset = CHARSET_7_BIT;
    } else if (call->coding == SHORT_UTF8) {
        *charset = CHARSET_UTF8;
    } else if (call->coding == SHORT_UTF16LE || (call->coding == SHORT_UTF16 && marked_little)) {
        *charset = CHARSET_UTF16LE;
    } else if (call->coding == SHORT_UTF16BE || call->coding == SHORT_UTF16) {
        *charset = CHARSET_UTF16BE;
    } else if (call->coding == SHORT_UTF32LE || (call->coding == SHORT_UTF32 && marked_little)) {
        *charset = CHARSET_UTF32LE;
    } else if (call->coding == SHORT_UTF32BE || call->coding == SHORT_UTF32) {
        *charset = CHARSET_UTF32BE;
    } else {
        return false;
    }
    return true;
}

void short_data_read(const struct data_call *call, struct content *content)
{
    enum charset charset;
    if (call->format == FORMAT_SHORT && charset_of(call, &charset)) {
        if (call->bytes[0] != '$' || !location_read(call->bytes, call->length, content))
            text_read(content, TEXT_SHORT_DATA, charset, call->bytes, 8 * call->length - call->spare_bits);
        return;
    }
    if (call->length <= SHORT_PREFIX ||
        location_read(call->bytes + SHORT_PREFIX, call->length - SHORT_PREFIX, content))
        return;
    bool names_no_coding = call->format == FORMAT_UNCONFIRMED || call->format == FORMAT_CONFIRMED;
    if (names_no_coding || (call->format == FORMAT_SHORT && call->coding == SHORT_BCD))
        read_hytera_text(call, content);
}
