/*
 * Little-endian fields, for what is saved. One function for each record both writes and reads it through a
 * codec, so that the two cannot drift apart.
 */
#pragma once

#include "control/core/hub.h"

struct codec {
    GByteArray *out; /* It is NULL in a codec that reads. */
    const uint8_t *in, *end;
    bool ran_out; /* A read has gone past the end, or has met a count that cannot be. */
};

/* Writes `value` in `size` bytes and returns it, or reads as many and returns what they hold. */
uint64_t code_number(struct codec *codec, uint64_t value, size_t size);
#define CODE(codec, field, size) ((field) = code_number(codec, field, size))

/* A text that is read is cut to fit `room`, which must hold zeros. */
void code_text(struct codec *codec, char *text, size_t room);

/* Whether a reader is at the end of its record. A field that was added later may be missing there. */
static inline bool codec_has_ended(const struct codec *codec)
{
    return !codec->out && codec->in == codec->end;
}

/* Times are stored as dates in whole seconds, so that a record changes only when its subject does. */
uint64_t stored_date_of(const struct hub *hub, uint64_t age);
uint64_t stored_date_age(const struct hub *hub, uint64_t seconds);

/* A number that stands for a name, whatever its case. It is never 0, and is the same in every hub. */
enum { STORED_KEY_BITS = 48 };
uint64_t stored_key_of(const char *name);
