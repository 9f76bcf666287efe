/*
 * What outlives the hub, as records: a type, a length and little-endian fields. A reader skips types and
 * trailing fields that it does not know. docs/storage.md lists them.
 */
#pragma once

#include "control/core/hub.h"

/* Repeaters come first, since the others refer to them. */
enum record_type {
    RECORD_SESSION = 1, /* A Hytera repeater. */
    RECORD_RADIO = 2,
    RECORD_EMERGENCY = 3,
    RECORD_GONE = 4,      /* only between hubs */
    RECORD_DATE = 5,      /* only in a cluster: it shows which of two states is the later */
    RECORD_REPEATER = 16, /* Plus the number of its protocol: any other repeater. */
};

bool record_is_of_repeater(unsigned type);

enum { RECORD_HEAD = 3 };

/* Appends a record for everything there is. */
void records_write(struct hub *hub, GByteArray *out);

/* The length of the record at `p`, head and all, or 0 if it is not whole. */
size_t record_length(const uint8_t *p, size_t room);

/* What a whole record is about: a later one with the same key replaces it. */
uint64_t record_key(const uint8_t *record, size_t length);

void record_write_gone(GByteArray *out, uint64_t key);

/* The key that a whole RECORD_GONE names. */
uint64_t record_gone_key(const uint8_t *record, size_t length);

/* Appends the date of the hub's state, if it has one. */
void record_write_date(const struct hub *hub, GByteArray *out);

/* The date among the records, or 0. */
uint64_t records_date(const uint8_t *bytes, size_t size);

/* Takes in what the hub does not know yet, and with `replace` also what it knows otherwise. Returns how many
 * repeaters it took. */
unsigned records_read(struct hub *hub, const uint8_t *bytes, size_t size, bool replace);
