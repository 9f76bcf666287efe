/*
 * Positions: Hytera's location protocol, the NMEA sentence that some radios send instead, and the LC of a
 * voice call.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "wire/data/content.h"
#include "wire/dmr/bits.h"

enum {
    PROTOCOL = 0x08,
    FRAME_OPCODE = 1,
    FRAME_LENGTH = 3,
    FRAME_BODY = 5,
    FRAME_END = 0x03,
    IDS_LENGTH = 8, /* of the request and the radio */
    DATE_LENGTH = 14,
    INTERVAL_LENGTH = 8,
    REPORT_ONCE = 0xa002,
    FIX_LENGTH = 40,
};

struct field {
    const uint8_t *text;
    size_t length;
};

enum {
    FIX_STATUS,
    FIX_TIME,
    FIX_DATE,
    FIX_NORTH,
    FIX_LATITUDE,
    FIX_EAST,
    FIX_LONGITUDE,
    FIX_SPEED,
    FIX_HEADING,
    FIX_FIELDS
};

/* Negative if it is not a plain decimal number. It does not depend on the locale, as strtod() does. */
static double number_in(struct field field)
{
    double value = 0;
    double scale = 0;
    for (size_t i = 0; i < field.length; i++) {
        if (field.text[i] == '.' && scale < 1) {
            scale = 1;
        } else if (field.text[i] >= '0' && field.text[i] <= '9') {
            value = value * 10 + (field.text[i] - '0');
            scale *= 10;
        } else {
            return -1;
        }
    }
    if (!field.length || field.length > 12)
        return -1;
    if (scale > 0)
        return value / scale;
    return value;
}

static bool is_letter(struct field field, char letter)
{
    return field.length == 1 && field.text[0] == (uint8_t)letter;
}

static double degrees_of(double degrees_and_minutes)
{
    return floor(degrees_and_minutes / 100) + fmod(degrees_and_minutes, 100) / 60;
}

static bool read_fix(const struct field fields[FIX_FIELDS], struct content *content)
{
    double latitude = number_in(fields[FIX_LATITUDE]);
    double longitude = number_in(fields[FIX_LONGITUDE]);
    double heading = number_in(fields[FIX_HEADING]);
    long clock = (long)number_in(fields[FIX_TIME]);
    long date = (long)number_in(fields[FIX_DATE]);
    if (!is_letter(fields[FIX_STATUS], 'A') || latitude < 0 || latitude > 9000 || longitude < 0 ||
        longitude > 18000)
        return true;
    struct tm parts = {
        .tm_sec = (int)(clock % 100),
        .tm_min = (int)(clock / 100 % 100),
        .tm_hour = (int)(clock / 10000 % 100),
        .tm_mday = (int)(date / 10000 % 100),
        .tm_mon = (int)(date / 100 % 100) - 1,
        .tm_year = (int)(date % 100) + 100,
    };
    struct position position = {
        .latitude = degrees_of(latitude),
        .longitude = degrees_of(longitude),
        .speed = (float)(fmax(number_in(fields[FIX_SPEED]), 0) * KMH_PER_KNOT),
    };
    if (is_letter(fields[FIX_NORTH], 'S'))
        position.latitude = -position.latitude;
    if (is_letter(fields[FIX_EAST], 'W'))
        position.longitude = -position.longitude;
    if (heading >= 0 && heading < 360)
        position.heading = (uint16_t)heading;
    if (clock >= 0 && date > 0)
        position.time = (uint32_t)timegm(&parts);
    content->kind = CONTAINS_POSITION;
    content->position = position;
    return true;
}

static bool read_nmea(const uint8_t *p, size_t length, struct content *content)
{
    static const uint8_t order[FIX_FIELDS] = {FIX_TIME, FIX_STATUS, FIX_LATITUDE, FIX_NORTH, FIX_LONGITUDE,
                                              FIX_EAST, FIX_SPEED,  FIX_HEADING,  FIX_DATE};
    struct field fields[FIX_FIELDS] = {0};
    for (size_t i = 0, at = strlen("$GPRMC,"); i < FIX_FIELDS && at < length; i++) {
        const uint8_t *comma = memchr(p + at, ',', length - at);
        fields[order[i]] = (struct field){p + at, comma ? (size_t)(comma - p) - at : 0};
        at += fields[order[i]].length + 1;
    }
    return read_fix(fields, content);
}

static bool read_report(const uint8_t *fix, struct content *content)
{
    static const uint8_t lengths[FIX_FIELDS] = {1, 6, 6, 1, 9, 1, 10, 3, 3};
    struct field fields[FIX_FIELDS];
    for (size_t i = 0; i < FIX_FIELDS; fix += lengths[i++])
        fields[i] = (struct field){fix, lengths[i]};
    return read_fix(fields, content);
}

/*
 * The frame's own check byte is not tested: one known report has it wrong, and the data call's CRC covers it
 * all.
 */
bool location_read(const uint8_t *bytes, size_t length, struct content *content)
{
    static const struct {
        uint16_t opcode, fix_at;
    } reports[] = {{REPORT_ONCE, 10}, {0xa003, 10}, {0xb003, 5}, {0xc003, 16}, {0xd003, 8}};
    if (length > 7 && !memcmp(bytes, "$G", 2) && !memcmp(bytes + 3, "RMC,", 4))
        return read_nmea(bytes, length, content);
    if (length < FRAME_BODY + IDS_LENGTH || (bytes[0] & 0x7f) != PROTOCOL ||
        get_be16(bytes + FRAME_LENGTH) > length - FRAME_BODY)
        return false;
    uint16_t opcode = get_be16(bytes + FRAME_OPCODE);
    const uint8_t *body = bytes + FRAME_BODY;
    length -= FRAME_BODY;
    for (size_t i = 0; i < sizeof(reports) / sizeof(*reports); i++) {
        if (opcode == reports[i].opcode && length >= (size_t)reports[i].fix_at + FIX_LENGTH)
            return read_report(body + reports[i].fix_at, content);
    }
    if (opcode == LOCATE_START && length >= IDS_LENGTH + 2 * DATE_LENGTH + INTERVAL_LENGTH) {
        unsigned long interval = (unsigned long)fmax(
            number_in((struct field){body + IDS_LENGTH + 2 * DATE_LENGTH, INTERVAL_LENGTH}), 0);
        content->interval =
            (unsigned)(interval % 100 + interval / 100 % 100 * 60 + interval / 10000 % 100 * 3600);
    }
    content->request = opcode;
    if (opcode == LOCATE_ONCE || opcode == LOCATE_START || opcode == LOCATE_STOP)
        content->kind = CONTAINS_REQUEST;
    return true;
}

static size_t write_date(uint8_t *out, const char *format, uint32_t time)
{
    struct tm parts;
    return strftime((char *)out, DATE_LENGTH + 1, format, gmtime_r(&(time_t){time}, &parts));
}

static size_t write_angle(uint8_t *out, double degrees, const char *letters, int digits)
{
    long parts = lround(fabs(degrees) * 600000); /* of a minute */
    return (size_t)sprintf((char *)out, "%c%0*ld%02ld.%04ld", letters[degrees < 0], digits, parts / 600000,
                           parts / 10000 % 60, parts % 10000);
}

static size_t write_fix(uint8_t *out, const struct position *position)
{
    size_t at = 1;
    out[0] = 'A';
    at += write_date(out + at, "%H%M%S%d%m%y", position->time);
    at += write_angle(out + at, position->latitude, "NS", 2);
    at += write_angle(out + at, position->longitude, "EW", 3);
    return at + (size_t)sprintf((char *)out + at, "%03ld%03u", lround(position->speed / KMH_PER_KNOT) % 1000,
                                position->heading % 360U);
}

size_t location_write(uint8_t *out, const struct content *content, uint32_t radio, uint32_t now)
{
    uint8_t *body = out + FRAME_BODY;
    size_t length = IDS_LENGTH;
    put_be32(body, 1);
    put_be32(body + 4, 0x0a000000 | radio);
    if (content->kind == CONTAINS_POSITION) {
        put_be16(body + length, 0);
        length += 2 + write_fix(body + length + 2, &content->position);
    } else if (content->request == LOCATE_START) {
        length += write_date(body + length, "%Y%m%d%H%M%S", now);
        length += write_date(body + length, "%Y%m%d%H%M%S", now + 365 * 86400);
        length += (size_t)sprintf((char *)body + length, "00%02u%02u%02u", content->interval / 3600 % 24,
                                  content->interval / 60 % 60, content->interval % 60);
    }
    out[0] = PROTOCOL;
    put_be16(out + FRAME_OPCODE, content->kind == CONTAINS_POSITION ? REPORT_ONCE : content->request);
    put_be16(out + FRAME_LENGTH, (uint32_t)length);
    uint8_t check = 0x32;
    for (const uint8_t *p = out + FRAME_OPCODE; p < body + length; p++)
        check -= *p;
    body[length] = check;
    body[length + 1] = FRAME_END;
    return FRAME_BODY + length + 2;
}

static double angle_in(const struct lc *lc, unsigned at, unsigned bits, double span)
{
    double share = ldexp((double)bits_get(lc->bytes, at, bits), -(int)bits);
    if (share >= 0.5)
        share -= 1;
    return span * share;
}

bool position_from_lc(const struct lc *lc, struct position *position)
{
    *position = (struct position){angle_in(lc, 48, 24, 180), angle_in(lc, 23, 25, 360)};
    return (lc->bytes[LC_OPCODE] & LC_OPCODE_MASK) == LC_POSITION && lc_has_standard_meaning(lc) &&
           bits_get(lc->bytes, 23, 49) != 0;
}
