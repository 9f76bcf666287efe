/* How bursts of frames come and go. This is all that differs between the drivers. Each worker has its own. */
#pragma once

#include "base/util.h"
#include "wire/offsets.h"

enum { BURST = 64 };

struct received {
    const uint8_t *frame;
    uint8_t *buffer; /* that holds it: now the caller's, to write a frame into or to give back */
    uint32_t length;
};

/* A buffer is named by the address at which a frame is written: aligned to 64, with room for FRAME_MAX. */
struct io {
    unsigned (*receive)(struct io *io, struct received frames[BURST]);
    bool (*take)(struct io *io, uint8_t **buffers, unsigned count);
    void (*give)(struct io *io, uint8_t **buffers, unsigned count);

    /* Takes all the buffers. If there is no room it waits briefly; it returns how many frames went out. */
    unsigned (*send)(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count);

    /* Sleeps until a frame may have come, `limit` microseconds have passed or, if true, `wake` is readable.
     */
    bool (*wait)(struct io *io, int wake, uint64_t limit);

    uint8_t mac[MAC_LENGTH];
    bool is_host; /* no kernel stands behind the port to answer ARP and ping */
};
