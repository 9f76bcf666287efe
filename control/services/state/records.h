/*
 * What outlives the hub, as records: a type, a length and little-endian fields. A reader skips types and
 * trailing fields that it does not know. docs/storage.md lists them.
 */
#pragma once

#include "control/core/hub.h"

/* A radio's record refers to a repeater's, which comes before it. */
enum record_type {
    RECORD_SESSION = 1, /* A Hytera repeater. */
    RECORD_RADIO = 2,
    RECORD_EMERGENCY = 3,
    RECORD_GONE = 4, /* It names a record that is no more. Only the stream of a cluster has these. */
    RECORD_DATE = 5, /* In a cluster it shows which of two states is the later. */
    RECORD_BLOCKED_RADIO = 6,
    RECORD_DISABLED_SITE = 7,
    RECORD_REPEATER = 16, /* Any other repeater has this type plus the number of its protocol. */
};

enum { RECORD_HEAD = 3 };

/* These functions work on bytes alone, so any thread may call them. */

/* Whether this is the type of a repeater whose protocol this hub knows. */
bool record_is_of_repeater(unsigned type);

static inline bool record_is_of_hold(unsigned type)
{
    return type == RECORD_BLOCKED_RADIO || type == RECORD_DISABLED_SITE;
}

/* The length of the record with its head, or 0 if it does not fit in `room`. */
size_t record_length(const uint8_t *record, size_t room);

/*
 * What a whole record is about: a later one with the same key replaces it. The key of a RECORD_GONE is that
 * of the record which it names.
 */
uint64_t record_key(const uint8_t *record, size_t length);
uint64_t repeater_key(const struct registration *registration);
uint64_t hold_key(const struct hold *hold);

static inline unsigned key_type(uint64_t key)
{
    return (unsigned)(key >> 48);
}

/* The radio that the key of a radio or of an emergency is about. */
static inline uint32_t key_radio(uint64_t key)
{
    return (uint32_t)key;
}

void record_write_gone(GByteArray *out, uint64_t key);

/* Appends nothing if the date is 0. */
void record_write_date(GByteArray *out, uint64_t date);

/* The date among the records, or 0. */
uint64_t records_date(const uint8_t *bytes, size_t size);

/* The rest is for the loop only. */

void record_write_repeater(struct hub *hub, uint32_t index, GByteArray *out);

/* The radio must be at a repeater that is still there. */
void record_write_radio(const struct hub *hub, const struct whereabouts *where, GByteArray *out);
void record_write_emergency(const struct emergency *emergency, GByteArray *out);
void record_write_hold(const struct hold *hold, GByteArray *out);

/*
 * Takes in a whole record if the hub does not know its subject yet, and with `replace` in any case. It
 * returns true if it has taken a repeater.
 */
bool record_read(struct hub *hub, const uint8_t *record, size_t length, bool replace);
