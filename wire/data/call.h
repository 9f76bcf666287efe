/* DMR data calls: a header, and blocks that add up to a payload with a CRC. Also the CSBKs that the hub
 * knows. */
#pragma once

#include "wire/compose.h"

enum data_format {
    FORMAT_UDT = 0x0, /* unified data transport: up to four blocks */
    FORMAT_RESPONSE = 0x1,
    FORMAT_UNCONFIRMED = 0x2,
    FORMAT_CONFIRMED = 0x3,
    FORMAT_SHORT = 0xd, /* short data whose header says how it is coded */
    FORMAT_RAW = 0xe,   /* raw short data, or a status, which has no blocks */
};
enum data_service { SAP_COMPRESSED_UDP = 0x3, SAP_IP = 0x4, SAP_SHORT = 0xa };

/* A response's class and type. Its low three bits are the number of what it answers. */
enum { RESPONSE_ACK = 0x08, RESPONSE_BAD_CRC = 0x48, RESPONSE_NUMBER_MASK = 0x07 };

enum {
    DATA_BLOCKS_MAX = 127,
    DATA_BYTES_MAX = DATA_BLOCKS_MAX * 18,
    DATA_PREAMBLES = 4,
    DATA_PACKETS_MAX = DATA_PREAMBLES + 2 + DATA_BLOCKS_MAX
};

struct data_call {
    enum data_format format;
    enum data_service service;
    bool group;
    bool confirmed; /* its blocks are numbered, and its sender waits for a response */
    uint32_t source, destination;
    uint8_t number;   /* N(S) */
    uint8_t response; /* of FORMAT_RESPONSE */
    size_t length;
    uint8_t bytes[DATA_BYTES_MAX];
};

/* How many blocks follow a data header. A second, proprietary header counts among the blocks of the first,
 * and announces none itself. */
unsigned data_header_blocks(const uint8_t header[BLOCK_LENGTH]);

struct assembly {
    struct data_call call;
    unsigned blocks, taken, padding;
    bool damaged;
};

enum assembled { ASSEMBLED_NOTHING, ASSEMBLED_WHOLE, ASSEMBLED_DAMAGED };

/* Takes any packet of a data call. Start with zeros. After the last block, `call` holds it. */
enum assembled assembly_add(struct assembly *assembly, const struct packet *packet);

/* At rate 3/4 if it is confirmed, else 1/2. Returns how many packets, or 0 if it is too long. */
size_t data_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                    const struct data_call *call);

/* The response to a confirmed call. */
void data_respond(struct data_call *response, const struct data_call *call, uint8_t verdict);

enum signal_kind { CSBK_OTHER, CSBK_RADIO_CHECK, CSBK_RADIO_CHECK_ANSWER, CSBK_ALARM, CSBK_ALARM_ANSWER };

struct signalling {
    enum signal_kind kind;
    uint32_t source, destination; /* of this packet; an alarm's destination is a talkgroup */
};

struct signalling signalling_read(const struct packet *packet);
size_t signalling_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                          struct signalling signalling);
