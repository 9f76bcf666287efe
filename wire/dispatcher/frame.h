/* The frames of the dispatcher protocol, which docs/dispatcher.md describes. */
#pragma once

#include "wire/data/content.h"

// clang-format off
#define DISPATCH_COMMANDS(X) \
    X(LOGIN, 0x7000) X(LOGIN_RESPONSE, 0x7001) X(KEEPALIVE, 0x7100) X(KEEPALIVE_RESPONSE, 0x7101) \
    X(DISCONNECT, 0x7200) X(PTT_PRESS, 0x8001) X(PTT_RELEASE, 0x8002) X(CALL_START, 0x8010) \
    X(CALL_END, 0x8011) X(CALL_ACK, 0x8012) X(VOICE_FRAME, 0x8080) X(VOICE_HEADER, 0x8081) \
    X(VOICE_TERMINATOR, 0x8082) X(GPS_REQUEST, 0x9001) X(GPS_RESPONSE, 0x9002) X(GPS_TRIGGER, 0x9003) \
    X(TEXT_SEND, 0xa001) X(TEXT_RECEIVE, 0xa002) X(TEXT_ACK, 0xa003) X(STATUS_REQUEST, 0xb001) \
    X(STATUS_RESPONSE, 0xb002) X(RADIO_CHECK, 0xb010) X(RADIO_CHECK_ACK, 0xb011) \
    X(EMERGENCY_DECLARE, 0xf001) X(EMERGENCY_ACK, 0xf002) X(EMERGENCY_CANCEL, 0xf003)
// clang-format on

enum dispatch_command {
#define X(name, code) PH_##name = (code),
    DISPATCH_COMMANDS(X)
#undef X
};

enum { PH_PRIVATE, PH_GROUP, PH_ALL };
enum {
    PH_OVERHEAD = 21,
    PH_FRAME_MAX = 2048,
    PH_VOICE_LENGTH = BURST_LENGTH + 2,
    PH_POSITION_LENGTH = 30,
    PH_STATUS_LENGTH = 9,
    PH_TEXT_MAX = 144
};

struct ph_frame {
    uint16_t command;
    uint8_t slot;
    uint32_t source, destination;
    const uint8_t *payload;
    size_t length;
    uint32_t sequence;
};

size_t ph_write(uint8_t out[PH_FRAME_MAX], const struct ph_frame *frame);

/*
 * Finds the first good frame. Returns its length, or 0 if none is whole yet. Either way `skipped` bytes come
 * before it that are part of none.
 */
size_t ph_find(const uint8_t *bytes, size_t size, struct ph_frame *frame, size_t *skipped);

void ph_write_position(uint8_t out[PH_POSITION_LENGTH], const struct position *position);
struct position ph_read_position(const uint8_t payload[PH_POSITION_LENGTH]);
