/* Unified data transport (UDT): a text or a position in up to four blocks (ETSI TS 102 361-4, annex B). */
#include "wire/data/charset.h"
#include "wire/dmr/bits.h"

enum udt_coding {
    UDT_DIGITS = 0x2,
    UDT_7_BIT = 0x3,
    UDT_8_BIT = 0x4,
    UDT_NMEA = 0x5,
    UDT_UTF16 = 0x7,
    UDT_ADDRESS_AND_UTF16 = 0xa,
};

enum {
    SUPPLEMENTARY = 0x80, /* in byte 9 of the header: it serves the setting up of another call */
    ADDRESS_LENGTH = 4,
    CLOSING_MARK = 0x0006, /* which some radios put after a text in UTF-16 */
};

/* Where the fields of a position start, in bits. Only the long form has a heading. */
enum {
    NMEA_ENCRYPTED = 0,
    NMEA_NORTH = 1,
    NMEA_EAST = 2,
    NMEA_HAS_FIX = 3,
    NMEA_KNOTS = 4,
    NMEA_LATITUDE = 11,
    NMEA_LONGITUDE = 38,
    NMEA_TIME = 66,
    NMEA_HEADING = 103,
    NMEA_LONG_END = 112,
};

/* Degrees, minutes and ten-thousandths of a minute. False if they are out of range. */
static bool read_angle(const uint8_t *bytes, unsigned at, unsigned degree_bits, double most, double *angle)
{
    uint64_t minutes = bits_get(bytes, at + degree_bits, 6);
    uint64_t fraction = bits_get(bytes, at + degree_bits + 6, 14);
    *angle = (double)bits_get(bytes, at, degree_bits) + (double)(minutes * 10000 + fraction) / 600000;
    return minutes < 60 && fraction < 10000 && *angle <= most;
}

/* The time is left out, because it comes with no date. */
static void read_position(const uint8_t *bytes, size_t bits, struct content *content)
{
    struct position *position = &content->position;
    if (bits < NMEA_TIME || bit_get(bytes, NMEA_ENCRYPTED) || !bit_get(bytes, NMEA_HAS_FIX) ||
        !read_angle(bytes, NMEA_LATITUDE, 7, 90, &position->latitude) ||
        !read_angle(bytes, NMEA_LONGITUDE, 8, 180, &position->longitude))
        return;
    if (!bit_get(bytes, NMEA_NORTH))
        position->latitude = -position->latitude;
    if (!bit_get(bytes, NMEA_EAST))
        position->longitude = -position->longitude;
    position->speed = (float)((double)bits_get(bytes, NMEA_KNOTS, 7) * KMH_PER_KNOT);
    if (bits >= NMEA_LONG_END && bits_get(bytes, NMEA_HEADING, 9) < 360)
        position->heading = (uint16_t)bits_get(bytes, NMEA_HEADING, 9);
    content->kind = CONTAINS_POSITION;
}

static void read_utf16(const uint8_t *bytes, size_t length, struct content *content)
{
    length &= ~(size_t)1;
    if (length && get_be16(bytes + length - 2) == CLOSING_MARK)
        length -= 2;
    text_read(content, TEXT_UDT, CHARSET_UTF16BE, bytes, 8 * length);
}

void udt_read(const struct data_call *call, struct content *content)
{
    size_t bits = 8 * call->length - call->spare_bits;
    if (call->coding == UDT_NMEA)
        read_position(call->bytes, bits, content);
    else if (call->coding == UDT_DIGITS && !(call->response & SUPPLEMENTARY))
        text_read(content, TEXT_UDT, CHARSET_DIGITS, call->bytes, bits);
    else if (call->coding == UDT_7_BIT)
        text_read(content, TEXT_UDT, CHARSET_7_BIT, call->bytes, bits);
    else if (call->coding == UDT_8_BIT)
        text_read(content, TEXT_UDT, CHARSET_ISO_8859_1, call->bytes, bits);
    else if (call->coding == UDT_UTF16)
        read_utf16(call->bytes, bits / 8, content);
    else if (call->coding == UDT_ADDRESS_AND_UTF16 && bits / 8 > ADDRESS_LENGTH)
        read_utf16(call->bytes + ADDRESS_LENGTH, bits / 8 - ADDRESS_LENGTH, content);
}
