#include "wire/content_hash.h"

#include <string.h>

#include "wire/compose.h"
#include "wire/dmr/block.h"

/* Two different frames of speech are about 36 bits apart, so a burst this close is damaged silence. */
enum { SILENCE_ERRORS_MAX = 12 };

static uint32_t mark_of_bytes(const uint8_t *bytes, size_t length, enum packet_type type)
{
    uint64_t sum = type;
    for (size_t i = 0; i < length; i++)
        sum = hash_mix(sum ^ bytes[i] ^ 0xc2b2ae3d27d4eb4f, 0x9e3779b97f4a7c15);
    return (uint32_t)(sum ^ sum >> 32) | 1;
}

/* A map changes the destination of a call to a group, and with it the CRC. */
static uint32_t mark_of_addressed_block(const struct packet *p, const uint8_t *burst)
{
    uint8_t block[BLOCK_LENGTH];
    size_t at = packet_type(p) == PACKET_CSBK ? CSBK_DESTINATION : DATA_HEADER_DESTINATION;
    burst_read_block(burst, block);
    if (packet_is_group(p) && get_be24(block + at) == packet_destination(p))
        put_be24(block + at, 0);
    return mark_of_bytes(block, BLOCK_CRC, packet_type(p));
}

uint32_t packet_content_hash(const struct packet *p)
{
    enum packet_type type = packet_type(p);
    if (packet_is_voice_burst(p))
        return voice_content_hash(p);
    if (type < PACKET_CSBK || type > PACKET_RATE_34)
        return 0;
    uint8_t burst[BURST_LENGTH];
    packet_read_burst(p, burst);
    if (type == PACKET_CSBK || type == PACKET_DATA_HEADER)
        return mark_of_addressed_block(p, burst);
    burst_write_slot_type(burst, 0, packet_data_type(type));
    burst_write_sync(burst, 0);
    return mark_of_bytes(burst, BURST_LENGTH, type);
}

bool packet_is_silence(const struct packet *p)
{
    uint8_t burst[BURST_LENGTH];
    int errors = 0;
    if (!packet_is_voice_burst(p))
        return false;
    packet_read_burst(p, burst);
    burst_write_sync(burst, 0);
    for (size_t i = 0; i < BURST_LENGTH; i++)
        errors += __builtin_popcount(burst[i] ^ silent_burst[i]);
    return errors <= SILENCE_ERRORS_MAX;
}
