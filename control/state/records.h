/*
 * What outlives the hub, as records: a type, a length and little-endian fields. A reader skips types and
 * trailing fields that it does not know. docs/storage.md lists them.
 */
#pragma once

#include "control/hub.h"

/* Sessions come first, since the others refer to them. */
enum record_type { RECORD_SESSION = 1, RECORD_RADIO = 2, RECORD_EMERGENCY = 3 };

enum { RECORD_HEAD = 3 };

/* Appends a record for everything there is. */
void records_write(const struct hub *hub, GByteArray *out);

/* The length of the record at `p`, head and all, or 0 if it is not whole. */
size_t record_length(const uint8_t *p, size_t room);

/* What a whole record is about: a later one with the same key replaces it. */
uint64_t record_key(const uint8_t *record, size_t length);

/* Takes in what the hub does not know yet. Returns how many sessions that made. */
unsigned records_read(struct hub *hub, const uint8_t *bytes, size_t size);
