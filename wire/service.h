/*
 * Reading the 72-byte service packet, which carries voice and data. Slots are 0 and 1 everywhere in the code.
 */
#pragma once

#include "wire/dmr/lc.h"
#include "wire/offsets.h"

enum packet_type {
    PACKET_PRIVACY_HEADER = 0x0,
    PACKET_VOICE_HEADER = 0x1,
    PACKET_TERMINATOR = 0x2,
    PACKET_CSBK = 0x3,
    PACKET_DATA_HEADER = 0x4,
    PACKET_RATE_12 = 0x5,
    PACKET_RATE_34 = 0x6,
    PACKET_VOICE_A = 0x7,
    PACKET_VOICE_B = 0x8,
    PACKET_VOICE_E = 0xb,
    PACKET_VOICE_F = 0xc,
    PACKET_WAKEUP = 0xd,
    PACKET_SYNC = 0xe,
    PACKET_STATUS = 0xf,
};

/* What a sync packet describes. */
enum sync_unit {
    UNIT_VOICE_LC = 0x1111,
    UNIT_CSBK = 0x3333,
    UNIT_DATA_HEADER = 0x6666,
    UNIT_OTHER_LC = 0xeeee
};

enum { BURST_INTERVAL_US = 60000, SUPERFRAME_BURSTS = 6 };

struct packet {
    uint8_t bytes[SVC_LENGTH];
};

WIRE_INLINE enum packet_type packet_type(const struct packet *p)
{
    return p->bytes[SVC_TYPE] & 0x0f;
}
WIRE_INLINE unsigned packet_slot(const struct packet *p)
{
    return p->bytes[SVC_SLOT] >> 1 & 1;
}
WIRE_INLINE uint8_t packet_colour(const struct packet *p)
{
    return p->bytes[SVC_COLOUR] & 0x0f;
}
WIRE_INLINE uint32_t packet_sequence(const struct packet *p)
{
    return get_le32(p->bytes + SVC_SEQUENCE);
}
WIRE_INLINE uint32_t packet_destination(const struct packet *p)
{
    return get_le32(p->bytes + SVC_DESTINATION) & DMR_ID_MAX;
}

/* Firmware from 2012 leaves the top byte zero. The LC has the whole ID. */
WIRE_INLINE uint32_t packet_source(const struct packet *p)
{
    return get_le32(p->bytes + SVC_SOURCE) & DMR_ID_MAX;
}
WIRE_INLINE enum sync_unit packet_sync_unit(const struct packet *p)
{
    return get_le16(p->bytes + SVC_SYNC_UNIT);
}

WIRE_INLINE bool packet_is_voice_burst(const struct packet *p)
{
    return packet_type(p) >= PACKET_VOICE_A && packet_type(p) <= PACKET_VOICE_F;
}

/* Wake-up and status packets are mostly stale memory, and belong to no call. */
WIRE_INLINE bool packet_is_traffic(const struct packet *p)
{
    return packet_type(p) != PACKET_WAKEUP && packet_type(p) != PACKET_STATUS;
}

/* Terminators and some sync packets occur in both kinds of call. */
enum packet_content { CONTENT_VOICE, CONTENT_DATA, CONTENT_EITHER };
enum packet_content packet_content(const struct packet *p);

/* A packet holds its burst with the bytes of each pair swapped. `length` is a multiple of 8. */
WIRE_INLINE void swap_byte_pairs(uint8_t *to, const uint8_t *from, size_t length)
{
    const uint64_t low_bytes = 0x00ff00ff00ff00ff;
#pragma GCC unroll 4
    for (size_t i = 0; i < length; i += sizeof(uint64_t)) {
        uint64_t word = get_word(from + i);
        word = (word & low_bytes) << 8 | (word >> 8 & low_bytes);
        __builtin_memcpy(to + i, &word, sizeof(word));
    }
}

void packet_read_burst(const struct packet *p, uint8_t burst[BURST_LENGTH]);
void packet_read_unit(const struct packet *p, uint8_t *unit, size_t length);

/* The 32 embedded bits of bursts B to F, without unpacking the rest of the burst. */
WIRE_INLINE uint32_t packet_fragment(const struct packet *p)
{
    const uint8_t *pairs = p->bytes + SVC_BURST + 14;
    return (uint32_t)get_le16(pairs) << 20 | (uint32_t)get_le16(pairs + 2) << 4 | pairs[5] >> 4;
}

WIRE_INLINE void packet_set_fragment(struct packet *p, uint32_t fragment)
{
    uint8_t *pairs = p->bytes + SVC_BURST + 14;
    put_le16(pairs, (get_le16(pairs) & 0xf000) | fragment >> 20);
    put_le16(pairs + 2, fragment >> 4);
    pairs[5] = (uint8_t)(fragment << 4 | (pairs[5] & 0x0f));
}

/* The 16 bits of the EMB, which stand on both sides of the fragment. */
WIRE_INLINE uint32_t packet_emb(const struct packet *p)
{
    const uint8_t *pairs = p->bytes + SVC_BURST + 12;
    return (pairs[0] & 0x0fU) << 12 | (pairs[3] & 0xf0U) << 4 | (get_le16(pairs + 6) >> 4 & 0xff);
}

/* The voice LC of a header, terminator or sync packet. False if there is none, or it fails its check. */
bool packet_read_lc(const struct packet *p, struct lc *lc);

/*
 * Whether the call is to a group: by the data header if this is a valid one, else by the packet's own flag.
 */
bool packet_is_group(const struct packet *p);
