/* Moving a packet to another slot and other IDs: in its fields, and wherever the burst repeats them. */
#pragma once

#include "wire/service.h"

/*
 * An embedded LC comes as four fragments. Each holds four columns of its matrix, a column to a byte, with the
 * top row in the high bit. These are the bits of the first two fragments that hold a part of the LC.
 */
enum {
    FIRST_OPCODE_BITS = 0x00008080,
    FIRST_SOURCE_BITS = 0x06060606,
};
#define SECOND_OPCODE_BITS 0x80800000U /* without the two that tell a private call from a group call */

enum lcs_so_far { LCS_NONE, LCS_ONLY_OTHERS, LCS_VOICE };

/* The embedded LC of the superframe under way. */
struct superframe {
    uint32_t fragments[LC_FRAGMENTS];
    uint8_t seen;         /* a bit for each fragment */
    uint8_t changed;      /* A fragment differs from the last complete LC's, so the LC needs decoding. */
    uint8_t so_far;       /* An enum lcs_so_far, which says what complete LCs this call has had. */
    uint8_t voice_source; /* The fragment_source() of the call's last voice LC. */
};

/* The eight bits of a voice LC's source that are in its first fragment. */
WIRE_INLINE uint8_t fragment_source(uint32_t first)
{
    uint32_t bits = (first & FIRST_SOURCE_BITS) >> 1;
    return (uint8_t)(bits | bits >> 6 | bits >> 12 | bits >> 18);
}

/* Takes note of a voice burst. True if it completes an embedded LC that differs from the one before. */
WIRE_INLINE bool superframe_add(struct superframe *frame, const struct packet *p)
{
    unsigned index = packet_type(p) - PACKET_VOICE_B;
    if (index >= LC_FRAGMENTS) {
        frame->seen = 0;
        return false;
    }
    uint32_t fragment = packet_fragment(p);
    frame->changed |= frame->fragments[index] != fragment;
    frame->fragments[index] = fragment;
    frame->seen = (uint8_t)((frame->seen & ((1U << index) - 1)) | 1U << index);
    if (frame->seen != (1U << LC_FRAGMENTS) - 1 || !frame->changed)
        return false;
    frame->changed = false;
    if (!(frame->fragments[0] & FIRST_OPCODE_BITS) && !(frame->fragments[1] & SECOND_OPCODE_BITS)) {
        frame->so_far = LCS_VOICE;
        frame->voice_source = fragment_source(frame->fragments[0]);
    } else if (frame->so_far == LCS_NONE) {
        frame->so_far = LCS_ONLY_OTHERS;
    }
    return true;
}

struct translation {
    const struct lc *call; /* The LC as the sender has it. Of a data call only the two IDs count. */
    const struct superframe *superframe; /* The call's superframe, with this packet added. */
    unsigned slot;
    uint32_t source;
    uint32_t destination;
};

/*
 * Changes every voice LC that names the call's destination, whatever else it says. Anything else, such as a
 * talker alias, stays as it is. What was too damaged to pass its check does not pass it afterwards.
 */
void packet_translate(struct packet *p, const struct translation *to);

/* For translate.c: fragment `index` of the embedded LC, as it is to be sent. */
uint32_t fragment_translate(unsigned index, const struct translation *to);
