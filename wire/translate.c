#include "wire/translate.h"

#include <string.h>

#include "wire/compose.h"
#include "wire/dmr/block.h"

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

/* Vendors, and the terminator of a data call, have other opcodes with the IDs in the same place. */
static bool holds_ids(const struct lc *lc)
{
    unsigned opcode = lc->bytes[LC_OPCODE] & LC_OPCODE_MASK;
    return opcode < LC_ALIAS_HEADER || opcode > LC_POSITION || !lc_has_standard_meaning(lc);
}

/*
 * A receiver can mend one wrong byte of a header's LC, so a damaged one is translated too, and stays as
 * damaged.
 */
static bool translate_lc(uint8_t *burst, enum data_type type, const struct translation *to)
{
    uint8_t block[BLOCK_LENGTH];
    struct lc lc;
    burst_read_block(burst, block);
    memcpy(lc.bytes, block, LC_LENGTH);
    uint32_t parity = get_be24(block + LC_LENGTH);
    if (lc_destination(&lc) != lc_destination(to->call)) {
        put_be24(lc.bytes + LC_DESTINATION, lc_destination(to->call));
        if (lc_parity(&lc, type) != parity) /* else the damage was in the destination */
            return false;
    }
    uint32_t damage = lc_parity(&lc, type) ^ parity;
    if (!holds_ids(&lc) || (damage && !lc_is_voice(&lc)))
        return false;
    replace_ids(lc.bytes + LC_DESTINATION, true, to);
    memcpy(block, lc.bytes, LC_LENGTH);
    put_be24(block + LC_LENGTH, lc_parity(&lc, type) ^ damage);
    burst_write_block(burst, block);
    return true;
}

static bool is_second_header(const uint8_t *header)
{
    return (header[0] & DATA_HEADER_FORMAT_MASK) == DATA_HEADER_PROPRIETARY;
}

static bool translate_block(uint8_t *burst, enum data_type type, const struct translation *to)
{
    uint8_t block[BLOCK_LENGTH];
    size_t at = PRIVACY_DESTINATION;
    if (type == DATA_HEADER)
        at = DATA_HEADER_DESTINATION;
    else if (type == DATA_CSBK)
        at = CSBK_DESTINATION;
    if (!block_read(burst, type, block) || (type == DATA_HEADER && is_second_header(block)) ||
        !replace_ids(block + at, type != DATA_PRIVACY_HEADER, to))
        return false;
    block_write(burst, type, block);
    return true;
}

/* Most packets of a call come here, so the burst is not unpacked. */
static void translate_fragment(struct packet *p, const struct translation *to)
{
    unsigned index = packet_type(p) - PACKET_VOICE_B;
    if (to->superframe->seen >> index & 1 && emb_lcss(packet_emb(p)) != LCSS_SINGLE)
        packet_set_fragment(p, fragment_translate(index, to));
}

/* The kind of unit is only a hint, since repeaters have several for LCs. */
static bool translate_unit(uint8_t unit[BLOCK_CRC], enum sync_unit what, const struct translation *to)
{
    struct lc lc;
    memcpy(lc.bytes, unit, LC_LENGTH);
    if (what == UNIT_CSBK && replace_ids(unit + CSBK_DESTINATION, true, to))
        return true;
    if (what == UNIT_DATA_HEADER && !is_second_header(unit) &&
        replace_ids(unit + DATA_HEADER_DESTINATION, true, to))
        return true;
    if (lc_is_voice(&lc) || (what == UNIT_VOICE_LC && holds_ids(&lc)))
        return replace_ids(unit + LC_DESTINATION, true, to);
    return false;
}

static void translate_sync(struct packet *p, const struct translation *to)
{
    uint8_t unit[BLOCK_CRC];
    packet_read_unit(p, unit, sizeof(unit));
    if (translate_unit(unit, packet_sync_unit(p), to))
        packet_write_unit(p, unit, sizeof(unit));
}

static void translate_burst(struct packet *p, const struct translation *to)
{
    uint8_t burst[BURST_LENGTH];
    enum data_type type = packet_data_type(packet_type(p));
    bool changed;
    packet_read_burst(p, burst);
    if (type == DATA_VOICE_HEADER || type == DATA_TERMINATOR)
        changed = translate_lc(burst, type, to);
    else
        changed = translate_block(burst, type, to);
    if (changed)
        packet_write_burst(p, burst);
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

    enum packet_type type = packet_type(p);
    if (type >= PACKET_VOICE_B && type <= PACKET_VOICE_E)
        translate_fragment(p, to);
    else if (type == PACKET_SYNC)
        translate_sync(p, to);
    else if (type <= PACKET_DATA_HEADER)
        translate_burst(p, to);
}
