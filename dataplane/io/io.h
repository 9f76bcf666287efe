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

    /* Takes as many frames as it has room for, and never waits. The buffers of the rest stay the caller's. */
    unsigned (*send)(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count);

    /* Sleeps until a frame may have come, `limit` microseconds have passed or, if true, `wake` is readable.
     */
    bool (*wait)(struct io *io, int wake, uint64_t limit);

    /* Takes back the buffers of frames that have left. True if others have yet to. It may be NULL. */
    bool (*tend)(struct io *io);

    uint64_t departures; /* goes up whenever frames are known to have left */
    unsigned lost;       /* frames that it took and could not send. The caller resets it */
    uint64_t refusal;    /* why the kernel would not send one of those, as in a worker_area; or 0 */
    uint8_t mac[MAC_LENGTH];
    bool is_host;      /* no kernel stands behind the port to answer ARP and ping */
    bool is_detour;    /* it is the kernel's sockets, in a hub whose driver is af_xdp */
    bool link_is_down; /* where only the driver can see that */
};
