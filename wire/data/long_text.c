/* Hytera's long texts: a run of fields, each a tag and a length of two bytes and then its value. */
#include "wire/data/charset.h"

enum {
    TAG_TEXT_SERVICE = 0x0201, /* which opens it, and has four bytes and no length */
    OPENING_LENGTH = 6,
    FIELD_HEAD = 4,
    TAG_CODING = 0x0101,
    TAG_PAYLOAD = 0x0102,

    CODING_BINARY = 0,
    CODING_7_BIT = 3,
    CODING_8_BIT = 4,
    CODING_UTF16 = 7,
    CODING_GBK = 10,
};

static void read_payload(unsigned coding, const uint8_t *bytes, size_t length, struct content *content)
{
    if (coding == CODING_7_BIT)
        text_read(content, TEXT_HYTERA_LONG, CHARSET_7_BIT, bytes, 8 * length);
    else if (coding == CODING_8_BIT)
        text_read(content, TEXT_HYTERA_LONG, CHARSET_ISO_8859_1, bytes, 8 * length);
    else if (coding == CODING_UTF16 && length >= 2 && get_le16(bytes) == 0xfeff)
        text_read(content, TEXT_HYTERA_LONG, CHARSET_UTF16LE, bytes, 8 * length);
    else if (coding == CODING_UTF16)
        text_read(content, TEXT_HYTERA_LONG, CHARSET_UTF16BE, bytes, 8 * length);
    else if (coding == CODING_GBK)
        text_read(content, TEXT_HYTERA_LONG, CHARSET_GBK, bytes, 8 * length);
}

void long_text_read(const struct data_call *call, struct content *content)
{
    unsigned coding = CODING_BINARY;
    const uint8_t *payload = NULL;
    size_t payload_length = 0;
    if (call->length < OPENING_LENGTH || get_be16(call->bytes) != TAG_TEXT_SERVICE)
        return;
    for (size_t at = OPENING_LENGTH; at + FIELD_HEAD <= call->length;) {
        unsigned tag = get_be16(call->bytes + at);
        size_t length = get_be16(call->bytes + at + 2);
        const uint8_t *value = call->bytes + at + FIELD_HEAD;
        at += FIELD_HEAD + length;
        if (at > call->length)
            break;
        if (tag == TAG_CODING && length == 2) {
            coding = get_be16(value);
        } else if (tag == TAG_PAYLOAD) {
            payload = value;
            payload_length = length;
        }
    }
    if (payload)
        read_payload(coding, payload, payload_length, content);
}
