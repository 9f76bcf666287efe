/* A dispatcher's end of the TCP connection, for tests. */
#pragma once

#include "tests/support/rig.h"
#include "wire/dispatcher/frame.h"

struct dispatcher_client {
    int socket;
    uint32_t id, sequence;
    bool closed;
    GByteArray *input;
    GArray *frames; /* struct ph_frame, not yet taken */
};

struct dispatcher_client *dispatch_client_connect(uint16_t port, uint32_t id);
struct dispatcher_client *dispatch_client_log_in(uint16_t port, uint32_t id, const char *key);
uint32_t dispatch_client_send(struct dispatcher_client *client, enum dispatch_command command, uint8_t slot,
                              uint32_t destination, const void *payload, size_t length);

/* Reads what has come, and returns how many frames wait. */
size_t dispatch_client_poll(struct dispatcher_client *client);

/* Waits for the next frame, which must be of this command. */
struct ph_frame dispatch_client_expect(struct dispatcher_client *client, enum dispatch_command command);

/* That nothing comes before the answer to a keep-alive. */
void dispatch_client_expect_nothing(struct dispatcher_client *client);
