/* Step 5, the inner loop: copy a ready-made frame and patch in one listener's addresses and checksums. */
#pragma once

#include "shm/slots.h"
#include "wire/checksum.h"

enum { STAMP_LENGTH = FRAME_PAYLOAD + SVC_LENGTH, STAMP_DMRD_LENGTH = FRAME_PAYLOAD + DMRD_LENGTH };

/* The frame of one form, with zeros where the listeners differ. */
struct stamp_frame {
    uint8_t bytes[128] CACHE_ALIGNED;
    uint64_t header_sum; /* The part of the UDP checksum that all copies share, without the packet. */
    uint64_t sum;        /* The same part with the packet added. */
    uint32_t id_mask;    /* All ones if the form has the listener's ID in it. */
    uint16_t length;
    uint8_t padding[64]; /* With a size of 256, a shift of the link's flags finds the frame. */
};

enum { STAMP_SERVICE, STAMP_DMRD };

struct stamp {
    struct stamp_frame frames[2];
    unsigned made_forms; /* A bit for each further form that has been made of the service packet. */
};

/*
 * Writes a frame for each member in turn, until one is not held by `token` or needs more than a plain frame.
 * Returns how many it wrote.
 */
typedef size_t stamp_function(const struct stamp *stamp, const struct slot_out *slots,
                              const uint64_t *members, size_t count, uint64_t token, uint8_t *const *buffers,
                              uint16_t *lengths);

struct stamp_listeners {
    const struct slot_out *slots;
    const uint32_t *ids; /* The ID of each endpoint on the wire, which is 0 for all but Homebrew clients. */
    const uint64_t *members;
    size_t count;
    uint64_t token;
};

/* The same for plain service packets and plain DMRD in any mixture. Both frames must have been loaded. */
typedef size_t stamp_mixed_function(const struct stamp *stamp, const struct stamp_listeners *listeners,
                                    uint8_t *const *buffers, uint16_t *lengths);

struct stamper {
    const char *name;
    stamp_function *run;
    stamp_mixed_function *run_mixed;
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
    struct stamp_frame *frame = &stamp->frames[STAMP_SERVICE];
    frame->sum = frame->header_sum + checksum_of_words(packet->bytes, SVC_LENGTH);
    stamp->made_forms = 0;
    return memcpy(frame->bytes + FRAME_PAYLOAD, packet, SVC_LENGTH);
}

/* Puts the DMRD form of that packet into the other frame. The client's ID in it must be zeros. */
void stamp_load_dmrd(struct stamp *stamp, const uint8_t bytes[DMRD_LENGTH]);
