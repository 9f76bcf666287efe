/* Step 5, the inner loop: copy a ready-made frame and patch in one listener's addresses and checksums. */
#pragma once

#include "shm/slots.h"
#include "wire/checksum.h"

enum { STAMP_LENGTH = FRAME_PAYLOAD + SVC_LENGTH };

struct stamp {
    uint8_t frame[128] CACHE_ALIGNED;
    uint64_t header_sum; /* The part of the UDP checksum that all copies share, without the packet. */
    uint64_t sum;        /* The same part with the packet added. */
};

/*
 * Writes a frame for each member in turn, until one is not held by `token` or needs more than a plain frame.
 * Returns how many it wrote.
 */
typedef size_t stamp_function(const struct stamp *stamp, const struct slot_out *slots,
                              const uint64_t *members, size_t count, uint64_t token, uint8_t *const *buffers,
                              uint16_t *lengths);

struct stamper {
    const char *name;
    stamp_function *run;
};

/*
 * Gives the stampers that this CPU can run, from the portable one to the widest, and returns their number.
 * All of them write the same bytes.
 */
size_t stamp_choices(const struct stamper **choices);

/* Returns the fastest stamper on this CPU. The first call tries each, for about a millisecond. */
const struct stamper *stamp_best(void);

void stamp_init(struct stamp *stamp, const uint8_t *own_mac, const struct hub_address *hub);

/* Puts a packet into the stamp's frame, and returns that copy of it. */
HOT_INLINE const struct packet *stamp_load(struct stamp *stamp, const struct packet *packet)
{
    uint64_t sum = stamp->header_sum;
#pragma GCC unroll 9
    for (size_t i = 0; i < SVC_LENGTH; i += sizeof(uint64_t)) {
        uint64_t word = get_word(packet->bytes + i);
        sum += (word >> 32) + (uint32_t)word;
    }
    stamp->sum = sum;
    return memcpy(stamp->frame + FRAME_PAYLOAD, packet, SVC_LENGTH);
}
