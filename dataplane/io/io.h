/* How bursts of frames come and go. This is all that differs between the drivers. Each worker has its own. */
#pragma once

#include "base/util.h"
#include "wire/offsets.h"

enum { BURST = 64 };

struct received {
    const uint8_t *frame;
    /* The buffer that holds the frame. The caller writes a frame into it or gives it back. */
    uint8_t *buffer;
    uint32_t length;
};

/* A buffer is named by the address at which a frame is written: aligned to 64, with room for FRAME_MAX. */
struct io {
    /* Returns how many frames have come, and never waits. */
    unsigned (*receive)(struct io *io, struct received frames[BURST]);
    /* Gets `count` empty buffers, or returns false and gets none. */
    bool (*take)(struct io *io, uint8_t **buffers, unsigned count);
    /* Gives back buffers that will not be sent. */
    void (*give)(struct io *io, uint8_t **buffers, unsigned count);

    /* Takes as many frames as it has room for, and never waits. The buffers of the rest stay the caller's. */
    unsigned (*send)(struct io *io, uint8_t **buffers, const uint16_t *lengths, unsigned count);

    /* Sleeps until a frame may have come or `limit` microseconds pass. True if `wake` became readable. */
    bool (*wait)(struct io *io, int wake, uint64_t limit);

    /*
     * Takes back the buffers of frames that have left, and returns true if others have yet to leave. A driver
     * that needs no such step leaves this NULL.
     */
    bool (*reclaim)(struct io *io);

    uint64_t send_progress; /* It goes up whenever frames are known to have left. */
    unsigned lost;          /* Frames that the driver took and could not send. The caller resets the count. */
    uint64_t refusal;       /* Why the kernel refused a lost frame, coded as in struct worker_area, or 0. */
    uint8_t mac[MAC_LENGTH];
    bool is_host;      /* No kernel stands behind the port to answer ARP and ping. */
    bool is_detour;    /* This io is the kernel's sockets, in a hub whose driver is af_xdp. */
    bool link_is_down; /* It is set only for a port whose link the kernel cannot see. */
};
