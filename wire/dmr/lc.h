/*
 * Link control (LC): the nine bytes that say who calls whom, in a header or terminator and spread over voice
 * bursts.
 */
#pragma once

#include "wire/dmr/burst.h"

enum {
    LC_OPCODE = 0,
    LC_VENDOR = 1,
    LC_OPTIONS = 2,
    LC_DESTINATION = 3,
    LC_SOURCE = 6,
    LC_LENGTH = 9,

    LC_OPCODE_MASK = 0x3f,
    LC_GROUP_VOICE = 0x00,
    LC_PRIVATE_VOICE = 0x03,
    LC_ALIAS_HEADER = 0x04, /* its three blocks have the next opcodes */
    LC_POSITION = 0x08,
    LC_PROTECTED = 0x80, /* beside the opcode */
    VENDOR_HYTERA = 0x68,
    LC_EMERGENCY = 0x80,
    LC_PRIVACY = 0x40,

    LC_FRAGMENTS = 4, /* in bursts B to E */
    LC_CHECKSUM_MODULUS = 31,

    DMR_ID_MAX = 0xffffff,
    DMR_ALL_CALL = 0xfffff0, /* and every ID above it */
};

struct lc {
    uint8_t bytes[LC_LENGTH];
};

WIRE_INLINE bool lc_is_group(const struct lc *lc)
{
    return (lc->bytes[LC_OPCODE] & LC_OPCODE_MASK) == LC_GROUP_VOICE;
}

/* False for the other things that travel as LC, such as talker alias and position. */
WIRE_INLINE bool lc_is_voice(const struct lc *lc)
{
    return lc_is_group(lc) || (lc->bytes[LC_OPCODE] & LC_OPCODE_MASK) == LC_PRIVATE_VOICE;
}

/*
 * Whether a talker alias or position can be read as the standard has it. Hytera's have the same layout. Other
 * vendors use those opcodes for other things.
 */
WIRE_INLINE bool lc_has_standard_meaning(const struct lc *lc)
{
    return !(lc->bytes[LC_OPCODE] & LC_PROTECTED) &&
           (!lc->bytes[LC_VENDOR] || lc->bytes[LC_VENDOR] == VENDOR_HYTERA);
}

WIRE_INLINE uint32_t lc_destination(const struct lc *lc)
{
    return get_be24(lc->bytes + LC_DESTINATION);
}
WIRE_INLINE uint32_t lc_source(const struct lc *lc)
{
    return get_be24(lc->bytes + LC_SOURCE);
}

WIRE_INLINE void lc_set_ids(struct lc *lc, uint32_t source, uint32_t destination)
{
    put_be24(lc->bytes + LC_SOURCE, source);
    put_be24(lc->bytes + LC_DESTINATION, destination);
}

struct lc lc_make(bool group, uint32_t source, uint32_t destination, uint8_t options);

/* Reads the LC of a DATA_VOICE_HEADER or a DATA_TERMINATOR. Fails if the Reed-Solomon check does. */
bool lc_read_burst(const uint8_t burst[BURST_LENGTH], enum data_type type, struct lc *lc);
void lc_write_burst(uint8_t burst[BURST_LENGTH], enum data_type type, const struct lc *lc);

/* Returns the three check bytes that follow the LC in a header or a terminator. */
uint32_t lc_parity(const struct lc *lc, enum data_type type);

void lc_to_fragments(const struct lc *lc, uint32_t fragments[LC_FRAGMENTS]);

/* Returns the bits of one fragment that change if the LC is given these IDs. */
uint32_t lc_fragment_change(const struct lc *lc, uint32_t source, uint32_t destination, unsigned index);

/* Decodes an embedded LC. It corrects one bit in each row, and fails if the checksum is wrong. */
bool lc_from_fragments(const uint32_t fragments[LC_FRAGMENTS], struct lc *lc);

/*
 * The two steps of lc_to_fragments(). Encoding is linear in the LC and the checksum, so it can encode a
 * change.
 */
unsigned lc_checksum(const struct lc *lc);
void lc_encode(const struct lc *lc, unsigned checksum, uint32_t fragments[LC_FRAGMENTS]);

/* Gives the LC and returns its checksum, both as they stand, with no correction or check. */
unsigned lc_decode_unchecked(const uint32_t fragments[LC_FRAGMENTS], struct lc *lc);

enum call_type { CALL_GROUP, CALL_PRIVATE, CALL_ALL };

static inline enum call_type call_type_of(const struct lc *lc)
{
    if (lc_destination(lc) >= DMR_ALL_CALL)
        return CALL_ALL;
    if (lc_is_group(lc))
        return CALL_GROUP;
    return CALL_PRIVATE;
}

const char *call_type_name(unsigned type);
