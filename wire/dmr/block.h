/* Blocks that end in a CRC: data headers, CSBKs and privacy headers. */
#pragma once

#include "wire/dmr/burst.h"

enum {
    DATA_HEADER_GROUP = 0x80, /* in byte 0 */
    DATA_HEADER_FORMAT_MASK = 0x0f,
    DATA_HEADER_PROPRIETARY = 0x0f, /* a second header, which holds no addresses */
    DATA_HEADER_DESTINATION = 2,
    DATA_HEADER_SOURCE = 5,
    DATA_HEADER_BLOCKS = 8,
    CSBK_DESTINATION = 4,
    CSBK_SOURCE = 7,
    PRIVACY_DESTINATION = 7,
    BLOCK_CRC = 10,
};

/* `type` is DATA_HEADER, DATA_CSBK or DATA_PRIVACY_HEADER. Reading fails if the CRC does. */
bool block_read(const uint8_t burst[BURST_LENGTH], enum data_type type, uint8_t block[BLOCK_LENGTH]);
void block_write(uint8_t burst[BURST_LENGTH], enum data_type type, uint8_t block[BLOCK_LENGTH]);
