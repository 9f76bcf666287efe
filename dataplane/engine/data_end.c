/* Where a data call ends. It has no terminator, but its header says how many blocks follow. */
#include "dataplane/engine/calls.h"
#include "wire/data/call.h"
#include "wire/dmr/block.h"

#define PAUSE_AFTER_CSBK (120 * MS)
#define PAUSE_IN_DATA (360 * MS) /* while more has been promised */

enum { CSBK_OPCODE_MASK = 0x3f, CSBK_PREAMBLE_OPCODE = 0x3d };

static bool read_block(const struct packet *packet, uint8_t block[BLOCK_LENGTH])
{
    uint8_t burst[BURST_LENGTH];
    packet_read_burst(packet, burst);
    return block_read(burst, packet_data_type(packet_type(packet)), block);
}

bool data_is_preamble(const struct packet *packet)
{
    uint8_t block[BLOCK_LENGTH];
    return packet_type(packet) == PACKET_CSBK && read_block(packet, block) &&
           (block[0] & CSBK_OPCODE_MASK) == CSBK_PREAMBLE_OPCODE;
}

static void take_header(struct data_progress *progress, const struct packet *packet, bool out_of_order)
{
    uint8_t header[BLOCK_LENGTH];
    bool sound = read_block(packet, header);
    /* A maker's own second header counts as one of the blocks that the first has promised. */
    if (sound && (header[0] & DATA_HEADER_FORMAT_MASK) == DATA_HEADER_PROPRIETARY) {
        progress->taken++;
        return;
    }
    /* Blocks that overtook their header are its own. Any others were of a call that broke off. */
    if (!out_of_order)
        progress->taken = 0;
    progress->has_header = sound;
    progress->promised = 0;
    if (sound)
        progress->promised = (uint16_t)data_header_blocks(header);
}

bool data_follow(struct data_progress *progress, const struct packet *packet, bool out_of_order)
{
    enum packet_type type = packet_type(packet);
    progress->pause = PAUSE_IN_DATA;
    if (type == PACKET_DATA_HEADER) {
        take_header(progress, packet, out_of_order);
    } else if (type == PACKET_RATE_12 || type == PACKET_RATE_34) {
        progress->taken++;
    } else {
        if (type == PACKET_CSBK && !data_is_preamble(packet))
            progress->pause = PAUSE_AFTER_CSBK;
        return false;
    }
    return progress->has_header && progress->taken >= progress->promised;
}
