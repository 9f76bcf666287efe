/* Frames on their way to one driver: a burst that is being filled, and those that it had no room for. */
#pragma once

#include "base/clock.h"
#include "dataplane/io/io.h"

/* A copy that has waited for a whole superframe is of no use to a repeater. */
#define TOO_LATE (360 * MS)

/* This is 29 ms of a full 10 GbE link. Only the part that has been used takes any memory. */
enum { WAITING_MAX = 1 << 18 };

/* A longer frame is one of a mesh's tables or an answer to a ping, and is asked for again. */
struct waiting_frame {
    uint64_t since;
    uint16_t length;
    uint8_t bytes[182];
};

/* Frames ready to send come first in `buffers`, and empty buffers after them. */
struct outbox {
    struct io *io;
    uint8_t *buffers[2 * BURST];
    uint16_t lengths[BURST];
    unsigned filled, buffer_count; /* The frames that are written, and all the buffers. */

    bool discarding; /* What is written now is too late, and is only counted. */
    bool starved;    /* Frames wait for buffers, and not for room. */
    bool in_flight;  /* The driver has frames that have yet to leave. */
    uint64_t next_reclaim;
    uint64_t send_progress; /* The driver's count of the same name, when it was last looked at. */
    uint64_t stalled_since; /* Since when frames have waited and none has left, or 0. */

    unsigned first_waiting, waiting_count;
    unsigned newly_waiting;        /* These have been added in the current round. */
    struct waiting_frame *waiting; /* A ring of WAITING_MAX frames. */
};
