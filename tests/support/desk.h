/* A dispatcher's end of the TCP connection, for tests. */
#pragma once

#include "tests/support/rig.h"
#include "wire/dispatcher/frame.h"

struct desk {
    int socket;
    uint32_t id, sequence;
    bool closed;
    GByteArray *input;
    GArray *frames; /* struct ph_frame, not yet taken */
};

struct desk *desk_connect(uint16_t port, uint32_t id);
struct desk *desk_log_in(uint16_t port, uint32_t id, const char *key);
uint32_t desk_send(struct desk *desk, enum dispatch_command command, uint8_t slot, uint32_t destination,
                   const void *payload, size_t length);

/* Reads what has come, and returns how many frames wait. */
size_t desk_poll(struct desk *desk);

/* Waits for the next frame, which must be of this command. */
struct ph_frame desk_expect(struct desk *desk, enum dispatch_command command);

/* That nothing comes before the answer to a keep-alive. */
void desk_expect_nothing(struct desk *desk);
