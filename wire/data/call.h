/*
 * DMR data calls: a header, and blocks that add up to a payload with a CRC. Also the CSBKs that the hub
 * knows.
 */
#pragma once

#include "wire/compose.h"
#include "wire/dmr/trellis.h"

enum data_format {
    FORMAT_UDT = 0x0, /* unified data transport: up to four blocks */
    FORMAT_RESPONSE = 0x1,
    FORMAT_UNCONFIRMED = 0x2,
    FORMAT_CONFIRMED = 0x3,
    FORMAT_SHORT = 0xd, /* short data whose header says how it is coded */
    FORMAT_RAW = 0xe,   /* raw short data, or a status, which has no blocks */
};
enum data_service { SAP_COMPRESSED_UDP = 0x3, SAP_IP = 0x4, SAP_PROPRIETARY = 0x9, SAP_SHORT = 0xa };

/*
 * How the header of FORMAT_SHORT says that its data is coded. The parts of ISO 8859 follow on from the first.
 */
enum short_coding {
    SHORT_BINARY = 0x00,
    SHORT_BCD = 0x01,
    SHORT_7_BIT = 0x02,
    SHORT_ISO_8859_1 = 0x03,
    SHORT_UTF8 = 0x12,
    SHORT_UTF16 = 0x13,
    SHORT_UTF16BE = 0x14,
    SHORT_UTF16LE = 0x15,
    SHORT_UTF32 = 0x16,
    SHORT_UTF32BE = 0x17,
    SHORT_UTF32LE = 0x18,
};

enum {
    DATA_WANTS_RESPONSE = 0x40, /* in byte 0 of a header */
    DATA_HEADER_LAST = 9,
    DATA_SERIAL_LENGTH = 2, /* of the number and CRC that a confirmed block starts with */
    DATA_CRC32_LENGTH = 4,
};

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
    uint8_t number;     /* The send sequence number, N(S), which a response repeats. */
    uint8_t response;   /* byte 9 of the header: the verdict of FORMAT_RESPONSE, or the flags of FORMAT_UDT */
    uint8_t coding;     /* How FORMAT_SHORT or FORMAT_UDT codes its data. Each has its own numbers. */
    uint8_t spare_bits; /* How many bits at the end of the last byte are padding. */
    bool opaque;        /* it is encrypted, or under a vendor's header that is not known */
    size_t length;
    uint8_t bytes[DATA_BYTES_MAX];
};

/*
 * How many blocks follow a data header. A second, proprietary header counts among the blocks of the first,
 * and announces none itself.
 */
unsigned data_header_blocks(const uint8_t header[BLOCK_LENGTH]);

/* The CRC-9 of a confirmed block of either rate. */
uint32_t data_block_crc(const uint8_t *block, size_t length);

/* A block, or a second header, that waits for the others. */
struct piece {
    uint32_t sequence;
    uint8_t type; /* enum packet_type */
    bool early;   /* it came before the header */
    uint8_t bytes[TRELLIS_LENGTH];
};

struct assembly {
    struct data_call call;
    uint8_t header[BLOCK_LENGTH];
    uint32_t header_sequence;
    unsigned blocks; /* How many blocks the header announced, or 0 while no header waits. */
    unsigned taken;
    bool last_came; /* the last block of a confirmed call is here, and some other is missing or late */
    struct piece pieces[DATA_BLOCKS_MAX];
};

enum assembled { ASSEMBLED_NOTHING, ASSEMBLED_WHOLE, ASSEMBLED_DAMAGED };

/*
 * Takes any packet of a data call. Start with zeros. Once all its blocks have come, `call` holds it. Packets
 * may be repeated or out of order, if their sequence numbers or the blocks' own numbers show that.
 */
enum assembled assembly_add(struct assembly *assembly, const struct packet *packet);

/* Whether this is a block whose sequence number belongs to the header that waits. */
bool assembly_awaits(const struct assembly *assembly, const struct packet *packet);

/* Forgets the header and the blocks that wait. `call` stays. */
void assembly_reset(struct assembly *assembly);

/*
 * Makes the packets of a data call, at rate 3/4 if it is confirmed and else at rate 1/2. Returns how many it
 * made, or 0 if the call is too long.
 */
size_t data_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                    const struct data_call *call);

/* Makes the response to a confirmed call. */
void data_respond(struct data_call *response, const struct data_call *call, uint8_t verdict);

enum signal_kind { CSBK_OTHER, CSBK_RADIO_CHECK, CSBK_RADIO_CHECK_ANSWER, CSBK_ALARM, CSBK_ALARM_ANSWER };

struct signalling {
    enum signal_kind kind;
    uint32_t source, destination; /* of this packet; an alarm's destination is a talkgroup */
};

struct signalling signalling_read(const struct packet *packet);
size_t signalling_compose(struct packet packets[DATA_PACKETS_MAX], struct stream *stream,
                          struct signalling signalling);
