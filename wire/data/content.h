/* What data calls carry: texts and positions. docs/dispatcher.md says how each format was checked. */
#pragma once

#include "wire/data/call.h"

enum text_format {
    TEXT_MOTOROLA,                       /* TMS */
    TEXT_HYTERA,                         /* Hytera's short data */
    TEXT_COMPRESSED,                     /* ETSI's UDP port 5016, with a compressed header */
    TEXT_UDP,                            /* ETSI's UDP port 5016, with a whole header */
    TEXT_FORMAT_COUNT,                   /* The hub can send the formats above, and only reads the rest. */
    TEXT_SHORT_DATA = TEXT_FORMAT_COUNT, /* short data in the character set that its header names */
    TEXT_UDT,
    TEXT_HYTERA_LONG,
};

/* The names of the formats that the hub can send, and then NULL. */
extern const char *const text_format_names[];

enum {
    TEXT_UNITS_MAX = DATA_BYTES_MAX * 8 / 7, /* the most that a data call can hold */
    TEXT_SENT_UNITS_MAX = 480,
};

struct text {
    enum text_format format;
    uint8_t number;     /* In Motorola's format, a receipt names the text by this number. */
    bool wants_receipt; /* In Motorola's format, the sender asks for a receipt. */
    size_t length;
    uint16_t units[TEXT_UNITS_MAX]; /* UTF-16 */
};

#define KMH_PER_KNOT 1.852

struct position {
    double latitude, longitude;
    float speed; /* km/h */
    uint16_t heading;
    uint32_t time; /* since 1970; 0 if the radio did not say */
};

enum location_request { LOCATE_ONCE = 0xa001, LOCATE_START = 0xc001, LOCATE_STOP = 0xc004 };

struct content {
    enum { CONTAINS_OTHER, CONTAINS_TEXT, CONTAINS_RECEIPT, CONTAINS_POSITION, CONTAINS_REQUEST } kind;
    struct text text; /* A receipt has only the text's number. */
    struct position position;
    enum location_request request;
    unsigned interval; /* For LOCATE_START, the seconds between reports. */
};

void content_read(const struct data_call *call, struct content *content);

/*
 * Puts the content into `call`, which must have its two IDs, `group` and `number`. The call is confirmed
 * unless it goes to a group. `now` is in seconds since 1970. A text has at most TEXT_SENT_UNITS_MAX units.
 */
void content_write(struct data_call *call, const struct content *content, uint32_t now);

/* The position that a radio sends as an LC during a voice call. */
bool position_from_lc(const struct lc *lc, struct position *position);

/* For the files of this folder: Hytera's location protocol, and NMEA. */
bool location_read(const uint8_t *bytes, size_t length, struct content *content);
size_t location_write(uint8_t *out, const struct content *content, uint32_t radio, uint32_t now);

/* For the files of this folder: short data, UDT, and Hytera's long texts. */
enum { SHORT_PREFIX = 2 }; /* the bytes before what Hytera's short data carries */
void short_data_read(const struct data_call *call, struct content *content);
void udt_read(const struct data_call *call, struct content *content);
void long_text_read(const struct data_call *call, struct content *content);
