/*
 * What a packet says, apart from all that a relay may change: its fields, colour code, talkgroup and embedded
 * LC. Echoes and loops are known by these hashes.
 */
#pragma once

#include "base/hash.h"
#include "wire/service.h"

/* The hash of the 216 voice bits of a burst. It is never 0. */
WIRE_INLINE uint32_t voice_content_hash(const struct packet *p)
{
    /* The bytes lie swapped in pairs. These masks leave out the burst's middle field and the spare byte. */
    static const uint8_t masks[3][8] = {
        {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xf0, 0xff},
        {0x0f, 0x00, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff},
        {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x00, 0xff},
    };
    const uint8_t *burst = p->bytes + SVC_BURST;
    uint64_t front = hash_mix(get_word(burst) ^ 0x9e3779b97f4a7c15,
                              (get_word(burst + 6) & get_word(masks[0])) ^ 0xc2b2ae3d27d4eb4f);
    uint64_t back = hash_mix((get_word(burst + 18) & get_word(masks[1])) ^ 0x165667b19e3779f9,
                             (get_word(burst + 26) & get_word(masks[2])) ^ 0xd6e8feb86659fd93);
    uint64_t sum = front + back;
    return (uint32_t)(sum ^ sum >> 32) | 1;
}

/* The hash of a voice burst, CSBK, data header or data block. It is 0 for any other packet. */
uint32_t packet_content_hash(const struct packet *p);

/*
 * Whether a voice burst is the vocoder's silence, perhaps with a few wrong bits. Every radio sends the same.
 */
bool packet_is_silence(const struct packet *p);
