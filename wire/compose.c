#include "wire/compose.h"

#include <string.h>

#include "wire/dmr/block.h"
#include "wire/dmr/trellis.h"

enum { KIND_BURST = 1, KIND_NO_BURST = 2, KIND_TERMINATOR = 3, FLAGS_BURST = 0x10, FLAGS_NO_BURST = 0x40 };

void packet_write_burst(struct packet *p, const uint8_t burst[BURST_LENGTH])
{
    swap_byte_pairs(p->bytes + SVC_BURST, burst, BURST_LENGTH - 1);
    p->bytes[SVC_BURST + BURST_LENGTH] = burst[BURST_LENGTH - 1];
}

void packet_write_unit(struct packet *p, const uint8_t *unit, size_t length)
{
    for (size_t i = 0; i < length; i++)
        p->bytes[SVC_BURST + 2 * i] = unit[i];
}

void packet_set_slot(struct packet *p, unsigned slot)
{
    put_le32(p->bytes + SVC_SLOT_NUMBER, slot + 1);
    put_le16(p->bytes + SVC_SLOT, (slot + 1) * 0x1111);
}

void packet_embed_lc(struct packet *p, const struct lc *lc)
{
    uint8_t burst[BURST_LENGTH];
    uint32_t fragments[LC_FRAGMENTS];
    packet_read_burst(p, burst);
    if (burst_lcss(burst) == LCSS_SINGLE)
        return;
    lc_to_fragments(lc, fragments);
    burst_write_fragment(burst, fragments[packet_type(p) - PACKET_VOICE_B]);
    packet_write_burst(p, burst);
}

enum data_type packet_data_type(enum packet_type type)
{
    if (type < PACKET_DATA_HEADER)
        return (enum data_type)type;
    return (enum data_type)(type - PACKET_DATA_HEADER + DATA_HEADER);
}

static void start(struct packet *p, enum packet_type type, unsigned slot, uint8_t colour)
{
    bool burst = type < PACKET_WAKEUP;
    memset(p, 0, sizeof(*p));
    if (type == PACKET_TERMINATOR)
        p->bytes[SVC_KIND] = KIND_TERMINATOR;
    else if (burst)
        p->bytes[SVC_KIND] = KIND_BURST;
    else
        p->bytes[SVC_KIND] = KIND_NO_BURST;
    put_be24(p->bytes + SVC_VERSION, 0x000501);
    packet_set_slot(p, slot);
    put_le16(p->bytes + SVC_TYPE, type * 0x1111U);
    put_le16(p->bytes + SVC_COLOUR, colour * 0x1111U);
    p->bytes[SVC_FLAGS] = burst ? FLAGS_BURST : FLAGS_NO_BURST;
}

static void start_traffic(struct packet *p, enum packet_type type, const struct stream *stream)
{
    start(p, type, stream->slot, stream->colour);
    p->bytes[SVC_GROUP] = lc_is_group(&stream->lc);
    put_le24(p->bytes + SVC_DESTINATION, lc_destination(&stream->lc));
    put_le24(p->bytes + SVC_SOURCE, lc_source(&stream->lc));
}

void compose_burst(struct packet *p, struct stream *stream, enum packet_type type,
                   const uint8_t burst[BURST_LENGTH])
{
    start_traffic(p, type, stream);
    put_le32(p->bytes + SVC_SEQUENCE, stream->sequence++);
    packet_write_burst(p, burst);
}

static void wrap_burst(struct packet *p, struct stream *stream, enum packet_type type, uint8_t *burst)
{
    if (type < PACKET_VOICE_A) {
        burst_write_slot_type(burst, stream->colour, packet_data_type(type));
        burst_write_sync(burst, SYNC_DATA);
    }
    compose_burst(p, stream, type, burst);
}

void compose_wakeup(struct packet *p, unsigned slot, uint8_t colour)
{
    start(p, PACKET_WAKEUP, slot, colour);
}

static void compose_lc(struct packet *p, struct stream *stream, enum packet_type type)
{
    uint8_t burst[BURST_LENGTH] = {0};
    lc_write_burst(burst, packet_data_type(type), &stream->lc);
    wrap_burst(p, stream, type, burst);
}

void compose_header(struct packet *p, struct stream *stream)
{
    compose_lc(p, stream, PACKET_VOICE_HEADER);
}

void compose_terminator(struct packet *p, struct stream *stream)
{
    compose_lc(p, stream, PACKET_TERMINATOR);
}

void compose_sync(struct packet *p, const struct stream *stream, enum sync_unit what, const uint8_t *unit,
                  size_t length)
{
    start_traffic(p, PACKET_SYNC, stream);
    put_le16(p->bytes + SVC_SYNC_UNIT, what);
    packet_write_unit(p, unit, length);
}

void compose_voice(struct packet *p, struct stream *stream, unsigned position,
                   const uint8_t voice[BURST_LENGTH], const struct lc *embedded)
{
    static const enum lcss places[] = {LCSS_FIRST, LCSS_MIDDLE, LCSS_MIDDLE, LCSS_LAST, LCSS_SINGLE};
    uint8_t burst[BURST_LENGTH];
    memcpy(burst, voice, BURST_LENGTH);
    if (position == 0) {
        burst_write_sync(burst, SYNC_VOICE);
    } else {
        uint32_t fragments[LC_FRAGMENTS + 1] = {0};
        lc_to_fragments(embedded, fragments);
        burst_write_emb(burst, stream->colour, places[position - 1]);
        burst_write_fragment(burst, fragments[position - 1]);
    }
    wrap_burst(p, stream, PACKET_VOICE_A + position, burst);
}

void compose_block(struct packet *p, struct stream *stream, enum packet_type type, uint8_t *block)
{
    uint8_t burst[BURST_LENGTH] = {0};
    if (type == PACKET_RATE_12)
        burst_write_block(burst, block);
    else if (type == PACKET_RATE_34)
        trellis_write(burst, block);
    else
        block_write(burst, packet_data_type(type), block);
    wrap_burst(p, stream, type, burst);
}
