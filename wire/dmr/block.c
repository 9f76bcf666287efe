#include "wire/dmr/block.h"

#include "wire/dmr/codes.h"

static uint16_t masked_crc(const uint8_t *block, enum data_type type)
{
    uint16_t mask = 0x6969;
    if (type == DATA_HEADER)
        mask = 0xcccc;
    else if (type == DATA_CSBK)
        mask = 0xa5a5;
    return dmr_crc16(block, BLOCK_CRC) ^ mask;
}

bool block_read(const uint8_t burst[BURST_LENGTH], enum data_type type, uint8_t block[BLOCK_LENGTH])
{
    burst_read_block(burst, block);
    return get_be16(block + BLOCK_CRC) == masked_crc(block, type);
}

void block_write(uint8_t burst[BURST_LENGTH], enum data_type type, uint8_t block[BLOCK_LENGTH])
{
    put_be16(block + BLOCK_CRC, masked_crc(block, type));
    burst_write_block(burst, block);
}
