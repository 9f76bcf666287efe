/* Moving a packet to another slot and other IDs: in its fields, and wherever the burst repeats them. */
#pragma once

#include "wire/service.h"

/* The embedded LC of the superframe under way. */
struct superframe {
    uint32_t fragments[LC_FRAGMENTS];
    uint8_t seen;    /* a bit for each fragment */
    uint8_t changed; /* since the last complete one, which spares decoding the same LC again */
};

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
    return true;
}

struct translation {
    const struct lc *call;               /* as the sender has it; for a data call, just its two IDs */
    const struct superframe *superframe; /* with this packet added */
    unsigned slot;
    uint32_t source;
    uint32_t destination;
};

/* Whatever does not name this call, such as a talker alias, and whatever fails its check, stays as it is. */
void packet_translate(struct packet *p, const struct translation *to);
