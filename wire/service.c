#include "wire/service.h"

#include "wire/dmr/block.h"
#include <string.h>

enum packet_content packet_content(const struct packet *p)
{
    enum packet_type type = packet_type(p);
    if (type == PACKET_SYNC) {
        enum sync_unit unit = packet_sync_unit(p);
        if (unit == UNIT_CSBK || unit == UNIT_DATA_HEADER)
            return CONTENT_DATA;
        return unit == UNIT_VOICE_LC ? CONTENT_VOICE : CONTENT_EITHER;
    }
    if (type == PACKET_TERMINATOR)
        return CONTENT_EITHER;
    if (type >= PACKET_CSBK && type <= PACKET_RATE_34)
        return CONTENT_DATA;
    return CONTENT_VOICE;
}

void packet_read_burst(const struct packet *p, uint8_t burst[BURST_LENGTH])
{
    swap_byte_pairs(burst, p->bytes + SVC_BURST, BURST_LENGTH - 1);
    burst[BURST_LENGTH - 1] = p->bytes[SVC_BURST + BURST_LENGTH];
}

void packet_read_unit(const struct packet *p, uint8_t *unit, size_t length)
{
    for (size_t i = 0; i < length; i++)
        unit[i] = p->bytes[SVC_BURST + 2 * i];
}

bool packet_read_lc(const struct packet *p, struct lc *lc)
{
    enum packet_type type = packet_type(p);
    if (type == PACKET_SYNC && packet_sync_unit(p) == UNIT_VOICE_LC) {
        packet_read_unit(p, lc->bytes, LC_LENGTH);
        /* No check covers a sync packet's LC, so it must at least agree with the fields. */
        return lc_is_voice(lc) && lc_destination(lc) == packet_destination(p) &&
               (uint16_t)lc_source(lc) == (uint16_t)packet_source(p);
    }
    if (type != PACKET_VOICE_HEADER && type != PACKET_TERMINATOR)
        return false;
    uint8_t burst[BURST_LENGTH];
    packet_read_burst(p, burst);
    return lc_read_burst(burst, type == PACKET_TERMINATOR ? DATA_TERMINATOR : DATA_VOICE_HEADER, lc) &&
           lc_is_voice(lc);
}

bool packet_is_group(const struct packet *p)
{
    if (packet_type(p) == PACKET_DATA_HEADER) {
        uint8_t burst[BURST_LENGTH];
        uint8_t block[BLOCK_LENGTH];
        packet_read_burst(p, burst);
        if (block_read(burst, DATA_HEADER, block) &&
            (block[0] & DATA_HEADER_FORMAT_MASK) != DATA_HEADER_PROPRIETARY)
            return block[0] & DATA_HEADER_GROUP;
    }
    return p->bytes[SVC_GROUP] != 0;
}
