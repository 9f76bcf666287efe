/* A dispatcher's connection to a hub, for `mschub dispatch`. */
#pragma once

#include "base/clock.h"
#include "base/error.h"
#include "wire/dispatcher/frame.h"

struct line {
    const char *host; /* The hub, as HOST or HOST:PORT. */
    const char *key;
    uint32_t id;
    int socket;
    bool refused; /* The hub closed the connection at the log-in. */
    uint32_t sequence;
    uint64_t next_keepalive, last_heard;
    uint8_t input[2 * PH_FRAME_MAX];
    size_t filled, used;
    struct error error;
};

/* Connects and logs in. It tries again, with growing pauses, until `deadline`. */
bool line_open(struct line *line, uint64_t deadline);
void line_close(struct line *line);

/* Sends a frame under this dispatcher's ID, and returns the frame's sequence number. */
uint32_t line_send(struct line *line, struct ph_frame frame);

/*
 * Waits for a frame, which lasts until the next call, and keeps the connection alive meanwhile. Returns false
 * at `deadline`, or once `socket` is -1.
 */
bool line_receive(struct line *line, struct ph_frame *frame, uint64_t deadline);
