/* RDAC frames (HRNP), and the read-only queries that travel in them. Writers return the frame's length. */
#pragma once

#include "base/bytes.h"
#include "wire/offsets.h"

enum rdac_kind {
    RDAC_KIND_DATA = 0x00,
    RDAC_KIND_ACK = 0x10,
    RDAC_KIND_CLOSE_ACK = 0xfa,
    RDAC_KIND_CLOSE = 0xfb,
    RDAC_KIND_REJECT = 0xfc,
    RDAC_KIND_ACCEPT = 0xfd,
    RDAC_KIND_CONNECT = 0xfe,
};

enum rdac_side { RDAC_REPEATER = 0x10, RDAC_ASKER = 0x20 };

/* In the order in which the hub asks. */
enum rdac_topic {
    RDAC_LOGIN,
    RDAC_IDENTITY,
    RDAC_CHANNEL,
    RDAC_SIGNAL,
    RDAC_HEALTH,
    RDAC_CALL_STATE, /* the repeater raises this one, and the asker answers */
    RDAC_TOPIC_UNKNOWN,
};

enum { RDAC_FRAME_MAX = 256, RDAC_IDLE_DBM = -200 };

struct rdac_frame {
    enum rdac_kind kind;
    uint16_t number;
    enum rdac_topic topic; /* of a data frame */
    bool reply;
    bool in_call; /* what a report of the call state says */
    bool log_out; /* a query that some masters end their reading with */
};

/* What a repeater says of itself. Text is UTF-8, cut to fit, with control characters replaced. */
struct rdac_facts {
    uint32_t id;
    uint32_t tx_hz, rx_hz;
    float dbm[2];
    float volts, celsius;
    uint8_t known; /* a bit for each topic that was read */
    char firmware[17];
    char callsign[33];
    char model[33];
    char serial[17];
    char channel[23];
};

/* False if the framing, the checksum or the inner check byte is wrong. */
bool rdac_parse(const uint8_t *frame, size_t length, struct rdac_frame *parsed);

/* Takes the facts from a reply that rdac_parse() accepted. False if it is too short or reports a failure. */
bool rdac_read_reply(const uint8_t *frame, size_t length, enum rdac_topic topic, struct rdac_facts *facts);

size_t rdac_write_bare(uint8_t *out, enum rdac_side from, enum rdac_kind kind, uint16_t number);
size_t rdac_write_query(uint8_t *out, enum rdac_side from, enum rdac_topic topic, uint16_t number,
                        uint32_t own_id);

size_t rdac_write_call_state(uint8_t *out, uint16_t number, uint32_t own_id, bool in_call);
size_t rdac_write_log_out_reply(uint8_t *out, uint16_t number, uint32_t own_id);

/* Text in `facts` must be ASCII here. */
size_t rdac_write_reply(uint8_t *out, enum rdac_side from, enum rdac_topic topic, uint16_t number,
                        const struct rdac_facts *facts);
