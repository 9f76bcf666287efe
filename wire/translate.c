#include "wire/translate.h"

#include "wire/compose.h"
#include "wire/dmr/block.h"

/* Sources are compared by their low half, which is all that old firmware gives until an LC is read. */
static bool names_call(const struct lc *lc, const struct lc *call)
{
    return lc_is_voice(lc) && lc_destination(lc) == lc_destination(call) &&
           (uint16_t)lc_source(lc) == (uint16_t)lc_source(call);
}

static bool source_changes(const struct translation *to)
{
    return to->source != lc_source(to->call);
}

/* Every unit that has both IDs puts the source right after the destination. */
static bool replace_ids(uint8_t *destination, bool has_source, const struct translation *to)
{
    if (get_be24(destination) != lc_destination(to->call))
        return false;
    put_be24(destination, to->destination);
    if (has_source && source_changes(to))
        put_be24(destination + 3, to->source);
    return true;
}

static bool translate_lc(uint8_t *burst, enum data_type type, const struct translation *to)
{
    struct lc lc;
    /* The terminator of a data call has another opcode, and its IDs in the same place. */
    if (!lc_read_burst(burst, type, &lc) || !replace_ids(lc.bytes + LC_DESTINATION, true, to))
        return false;
    lc_write_burst(burst, type, &lc);
    return true;
}

static bool translate_block(uint8_t *burst, enum data_type type, const struct translation *to)
{
    uint8_t block[BLOCK_LENGTH];
    size_t at = type == DATA_HEADER ? DATA_HEADER_DESTINATION
                : type == DATA_CSBK ? CSBK_DESTINATION
                                    : PRIVACY_DESTINATION;
    if (!block_read(burst, type, block) || !replace_ids(block + at, type != DATA_PRIVACY_HEADER, to))
        return false;
    block_write(burst, type, block);
    return true;
}

/*
 * A burst cannot wait for the rest of its superframe, so each fragment is judged by what has come so far,
 * with the call's own LC standing in for the rest. Each output fragment depends only on bits that have
 * arrived by then: the checksum travels in the third, with the last data bits.
 */
static bool translate_fragment(uint8_t *burst, unsigned index, const struct translation *to)
{
    if (burst_lcss(burst) == LCSS_SINGLE)
        return false;
    uint32_t fragments[LC_FRAGMENTS];
    lc_to_fragments(to->call, fragments);
    for (unsigned i = 0; i <= index; i++) {
        /* Two valid fragments differ in two bits or more, so one wrong bit is damage from the air. */
        if ((to->superframe->seen >> i & 1) &&
            __builtin_popcount(fragments[i] ^ to->superframe->fragments[i]) > 1)
            fragments[i] = to->superframe->fragments[i];
    }
    struct lc lc = lc_from_fragments_unchecked(fragments);
    if (!names_call(&lc, to->call))
        return false;
    replace_ids(lc.bytes + LC_DESTINATION, true, to);
    lc_to_fragments(&lc, fragments);
    burst_write_fragment(burst, fragments[index]);
    return true;
}

static void translate_sync(struct packet *p, const struct translation *to)
{
    uint8_t unit[BLOCK_CRC];
    enum sync_unit what = packet_sync_unit(p);
    if (what != UNIT_VOICE_LC && what != UNIT_CSBK && what != UNIT_DATA_HEADER)
        return;
    size_t at = what == UNIT_VOICE_LC ? LC_DESTINATION
                : what == UNIT_CSBK   ? CSBK_DESTINATION
                                      : DATA_HEADER_DESTINATION;
    packet_read_unit(p, unit, sizeof(unit));
    if (replace_ids(unit + at, true, to))
        packet_write_unit(p, unit, sizeof(unit));
}

static bool translate_burst(uint8_t *burst, enum packet_type type, const struct translation *to)
{
    if (type == PACKET_VOICE_HEADER || type == PACKET_TERMINATOR)
        return translate_lc(burst, packet_data_type(type), to);
    if (type <= PACKET_DATA_HEADER)
        return translate_block(burst, packet_data_type(type), to);
    return type >= PACKET_VOICE_B && type <= PACKET_VOICE_E &&
           translate_fragment(burst, type - PACKET_VOICE_B, to);
}

void packet_translate(struct packet *p, const struct translation *to)
{
    if (packet_slot(p) != to->slot)
        packet_set_slot(p, to->slot);
    if (to->destination == lc_destination(to->call) && !source_changes(to))
        return;
    put_le24(p->bytes + SVC_DESTINATION, to->destination);
    if (source_changes(to))
        put_le24(p->bytes + SVC_SOURCE, to->source);

    if (packet_type(p) == PACKET_SYNC) {
        translate_sync(p, to);
        return;
    }
    uint8_t burst[BURST_LENGTH];
    packet_read_burst(p, burst);
    if (translate_burst(burst, packet_type(p), to))
        packet_write_burst(p, burst);
}
