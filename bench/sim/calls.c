#include "bench/sim/calls.h"

#include "base/hash.h"
#include "wire/dmr/block.h"

enum { HEADERS = 3, COLOUR = 1, FORMAT_UNCONFIRMED = 0x02, FULL_MESSAGE = 0x80 };

static struct packet *next(GArray *packets)
{
    g_array_set_size(packets, packets->len + 1);
    return packet_at(packets, packets->len - 1);
}

static void fill_with_noise(uint8_t *bytes, size_t length, const struct stream *stream)
{
    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)hash_word(&(struct hash_key){{lc_source(&stream->lc), 0x5bd1e9955bd1e995}},
                                      (uint64_t)stream->sequence << 8 | i);
}

static void add_data(GArray *packets, struct stream *stream, const struct call_plan *plan)
{
    uint8_t block[BLOCK_LENGTH] = {(plan->private ? 0 : DATA_HEADER_GROUP) | FORMAT_UNCONFIRMED};
    put_be24(block + DATA_HEADER_DESTINATION, plan->destination);
    put_be24(block + DATA_HEADER_SOURCE, plan->source);
    block[DATA_HEADER_BLOCKS] = (uint8_t)(FULL_MESSAGE | plan->blocks);
    compose_sync(next(packets), stream, UNIT_DATA_HEADER, block, BLOCK_CRC);
    compose_block(next(packets), stream, PACKET_DATA_HEADER, block);
    for (unsigned i = 0; i < plan->blocks; i++) {
        fill_with_noise(block, sizeof(block), stream);
        compose_block(next(packets), stream, PACKET_RATE_12, block);
    }
}

static void add_opening(GArray *packets, struct stream *stream, const struct call_plan *plan)
{
    for (unsigned i = 0; i < HEADERS; i++) {
        compose_sync(next(packets), stream, UNIT_VOICE_LC, stream->lc.bytes, LC_LENGTH);
        compose_header(next(packets), stream);
    }
    if (plan->privacy) {
        uint8_t block[BLOCK_LENGTH];
        fill_with_noise(block, sizeof(block), stream);
        put_be24(block + PRIVACY_DESTINATION, plan->destination);
        compose_block(next(packets), stream, PACKET_PRIVACY_HEADER, block);
    }
}

static void add_superframe(GArray *packets, struct stream *stream, const struct lc *embedded, bool with_sync)
{
    for (unsigned position = 0; position < SUPERFRAME_BURSTS; position++) {
        uint8_t voice[BURST_LENGTH];
        fill_with_noise(voice, sizeof(voice), stream);
        if (with_sync && position == PACKET_VOICE_E - PACKET_VOICE_A)
            compose_sync(next(packets), stream, lc_is_voice(embedded) ? UNIT_VOICE_LC : UNIT_OTHER_LC,
                         embedded->bytes, LC_LENGTH);
        compose_voice(next(packets), stream, position, voice, embedded);
    }
}

GArray *call_packets(const struct call_plan *plan)
{
    static const struct lc alias = {{0x04, 0x00, 0x4c, 'N', '0', 'C', 'A', 'L', 'L'}};
    GArray *packets = g_array_new(false, true, sizeof(struct packet));
    uint8_t options = (plan->emergency ? LC_EMERGENCY : 0) | (plan->privacy ? LC_PRIVACY : 0);
    struct stream stream = {lc_make(!plan->private, plan->source, plan->destination, options),
                            plan->slot == 2, COLOUR, GREATER(plan->sequence, 1)};
    if (plan->blocks) {
        add_data(packets, &stream, plan);
        return packets;
    }
    if (!plan->no_opening)
        add_opening(packets, &stream, plan);
    for (unsigned i = 0; i < GREATER(plan->superframes, 1); i++)
        add_superframe(packets, &stream, plan->alias && i % 2 ? &alias : &stream.lc, !plan->no_opening);
    if (!plan->no_terminator)
        compose_terminator(next(packets), &stream);
    return packets;
}
