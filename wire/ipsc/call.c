#include "wire/ipsc/call.h"

#include <string.h>

#include "wire/compose.h"
#include "wire/dmr/speech.h"
#include "wire/dmr/trellis.h"

enum { CALL_SECOND_SLOT = 0x20, CALL_LAST = 0x40 };
enum { PRIORITY_DATA = 1, PRIORITY_VOICE = 2 };
enum { RTP_VERSION = 0x80, RTP_FIRST = 0xdd, RTP_MIDDLE = 0x5d, RTP_LAST = 0x5e };

/* The kinds of the bursts that hold a block are the air's own data types. */
enum { KIND_MASK = 0x3f, KIND_VOICE = 0x0a, KIND_SYNC_LOST = 0x13, KIND_SECOND_SLOT = 0x80 };
enum { VOICE_HAS_SYNC = 0x40, VOICE_HAS_LC = 0x10, VOICE_HAS_EMB = 0x04, VOICE_HAS_FRAGMENT = 0x02 };
enum {
    BLOCK_SECOND_SLOT = 0x80,
    BLOCK_HAS_SIGNAL = 0x8000,
    BLOCK_HAS_EXTRA = 0x0040, /* Six bytes follow whose meaning is not known. */
    BLOCK_HAS_SLOT_TYPE = 0x0008,
    BLOCK_DATA_SYNC = 0x0002,
};

/* A block at rate 3/4 starts with its serial number and CRC on the air, and ends with them here. */
enum { SERIAL_LENGTH = 2, TRELLIS_DATA = TRELLIS_LENGTH - SERIAL_LENGTH };

/* The frames start at bits 0, 50 and 100. A bit between two marks a bad frame, and is left clear. */
enum { FRAME_STRIDE = SPEECH_BITS + 1, WINDOW_BYTES = 7 };

static unsigned shift_of_frame(unsigned frame)
{
    return 8 * WINDOW_BYTES - SPEECH_BITS - frame * FRAME_STRIDE % 8;
}

static void pack_frames(uint8_t bits[IPSC_VOICE_LENGTH], const uint64_t frames[SPEECH_FRAMES])
{
    memset(bits, 0, IPSC_VOICE_LENGTH);
    for (unsigned frame = 0; frame < SPEECH_FRAMES; frame++) {
        uint64_t window = frames[frame] << shift_of_frame(frame);
        for (unsigned i = WINDOW_BYTES; i-- > 0; window >>= 8)
            bits[frame * FRAME_STRIDE / 8 + i] |= (uint8_t)window;
    }
}

static void unpack_frames(const uint8_t bits[IPSC_VOICE_LENGTH], uint64_t frames[SPEECH_FRAMES])
{
    for (unsigned frame = 0; frame < SPEECH_FRAMES; frame++) {
        uint64_t window = 0;
        for (unsigned i = 0; i < WINDOW_BYTES; i++)
            window = window << 8 | bits[frame * FRAME_STRIDE / 8 + i];
        frames[frame] = window >> shift_of_frame(frame) & ((1ULL << SPEECH_BITS) - 1);
    }
}

static bool is_voice(const struct ipsc_content *content)
{
    return content->type >= PACKET_VOICE_A;
}

static size_t block_length(enum packet_type type)
{
    return type == PACKET_RATE_34 ? TRELLIS_LENGTH : BLOCK_LENGTH;
}

enum lcss ipsc_lcss_of(enum packet_type type)
{
    static const enum lcss places[] = {LCSS_FIRST, LCSS_MIDDLE, LCSS_MIDDLE, LCSS_LAST, LCSS_SINGLE};
    return places[type - PACKET_VOICE_B];
}

void ipsc_content_of(const struct packet *packet, const struct lc *lc, struct ipsc_content *content)
{
    uint8_t burst[BURST_LENGTH];
    *content = (struct ipsc_content){
        .lc = *lc, .type = (uint8_t)packet_type(packet), .colour = packet_colour(packet)};
    packet_read_burst(packet, burst);
    if (is_voice(content)) {
        uint64_t frames[SPEECH_FRAMES];
        speech_decode_burst(burst, frames);
        pack_frames(content->bits, frames);
        if (content->type != PACKET_VOICE_A)
            content->fragment = packet_fragment(packet);
    } else if (content->type == PACKET_RATE_34) {
        uint8_t block[TRELLIS_LENGTH];
        trellis_read(burst, block);
        memcpy(content->bits, block + SERIAL_LENGTH, TRELLIS_DATA);
        memcpy(content->bits + TRELLIS_DATA, block, SERIAL_LENGTH);
    } else {
        burst_read_block(burst, content->bits);
    }
}

void ipsc_content_make(enum packet_type type, const struct lc *lc, uint8_t colour,
                       struct ipsc_content *content)
{
    *content = (struct ipsc_content){.lc = *lc, .type = (uint8_t)type, .colour = colour};
    if (!is_voice(content)) {
        memcpy(content->bits, lc->bytes, LC_LENGTH);
        put_be24(content->bits + LC_LENGTH, lc_parity(lc, packet_data_type(type)));
        return;
    }
    pack_frames(content->bits, (const uint64_t[]){SPEECH_SILENCE, SPEECH_SILENCE, SPEECH_SILENCE});
    if (type >= PACKET_VOICE_B && type <= PACKET_VOICE_E) {
        uint32_t fragments[LC_FRAGMENTS];
        lc_to_fragments(lc, fragments);
        content->fragment = fragments[type - PACKET_VOICE_B];
    }
}

static void code_voice(const struct ipsc_content *content, uint8_t burst[BURST_LENGTH])
{
    uint64_t frames[SPEECH_FRAMES];
    unpack_frames(content->bits, frames);
    speech_code_burst(burst, frames);
    if (content->type == PACKET_VOICE_A) {
        burst_write_sync(burst, SYNC_VOICE);
        return;
    }
    burst_write_emb(burst, content->colour, ipsc_lcss_of(content->type));
    burst_write_fragment(burst, content->fragment);
}

void ipsc_content_to_burst(const struct ipsc_content *content, uint8_t burst[BURST_LENGTH])
{
    if (is_voice(content)) {
        code_voice(content, burst);
        return;
    }
    memset(burst, 0, BURST_LENGTH);
    if (content->type == PACKET_RATE_34) {
        uint8_t block[TRELLIS_LENGTH];
        memcpy(block, content->bits + TRELLIS_DATA, SERIAL_LENGTH);
        memcpy(block + SERIAL_LENGTH, content->bits, TRELLIS_DATA);
        trellis_write(burst, block);
    } else {
        burst_write_block(burst, content->bits);
    }
    burst_write_slot_type(burst, content->colour, packet_data_type(content->type));
    burst_write_sync(burst, SYNC_DATA);
}

/* Returns the end of the packet. */
static uint8_t *write_voice(uint8_t *bytes, unsigned slot, const struct ipsc_content *content)
{
    uint8_t *next = bytes + IPSC_VOICE + IPSC_VOICE_LENGTH;
    bytes[IPSC_KIND] = slot ? KIND_VOICE | KIND_SECOND_SLOT : KIND_VOICE;
    bytes[IPSC_VOICE_FLAGS] = VOICE_HAS_SYNC;
    memcpy(bytes + IPSC_VOICE, content->bits, IPSC_VOICE_LENGTH);
    if (content->type != PACKET_VOICE_A) {
        bytes[IPSC_VOICE_FLAGS] = VOICE_HAS_FRAGMENT | VOICE_HAS_EMB;
        put_be32(next, content->fragment);
        next += sizeof(uint32_t);
        if (content->type == PACKET_VOICE_E) {
            bytes[IPSC_VOICE_FLAGS] |= VOICE_HAS_LC;
            memcpy(next, content->lc.bytes, LC_LENGTH);
            next += LC_LENGTH;
        }
        *next++ = (uint8_t)(content->colour << 4 | ipsc_lcss_of(content->type) << 1);
    }
    bytes[IPSC_VOICE_REST] = (uint8_t)(next - bytes - IPSC_VOICE_FLAGS);
    return next;
}

static uint8_t *write_block(uint8_t *bytes, unsigned slot, const struct ipsc_content *content)
{
    size_t length = block_length(content->type);
    enum data_type type = packet_data_type(content->type);
    uint8_t *trailer = bytes + IPSC_BLOCK + length;
    uint8_t *end = trailer + sizeof(uint32_t);
    bytes[IPSC_KIND] = (uint8_t)type;
    bytes[IPSC_BLOCK_SLOT] = slot ? BLOCK_SECOND_SLOT : 0;
    put_be16(bytes + IPSC_BLOCK_WORDS, (size_t)(end - bytes - IPSC_BLOCK_FLAGS) / 2);
    put_be16(bytes + IPSC_BLOCK_FLAGS, BLOCK_HAS_SIGNAL | BLOCK_HAS_SLOT_TYPE | BLOCK_DATA_SYNC);
    put_be16(bytes + IPSC_BLOCK_BITS, 8 * length);
    memcpy(bytes + IPSC_BLOCK, content->bits, length);
    put_be16(trailer, (unsigned)content->colour << 4 | type);
    put_be16(trailer + sizeof(uint16_t), 0); /* The hub has no signal strength to give. */
    return end;
}

static enum ipsc_type type_of_call(const struct ipsc_content *content)
{
    bool is_group = lc_is_group(&content->lc);
    if (content->type >= PACKET_CSBK && content->type <= PACKET_RATE_34)
        return is_group ? IPSC_GROUP_DATA : IPSC_PRIVATE_DATA;
    return is_group ? IPSC_GROUP_VOICE : IPSC_PRIVATE_VOICE;
}

size_t ipsc_write_call(uint8_t *bytes, const struct ipsc_envelope *envelope,
                       const struct ipsc_content *content)
{
    enum ipsc_type type = type_of_call(content);
    memset(bytes, 0, IPSC_KIND);
    bytes[IPSC_TYPE] = (uint8_t)type;
    put_be32(bytes + IPSC_SENDER, envelope->sender);
    bytes[IPSC_COUNTER] = envelope->counter;
    put_be24(bytes + IPSC_SOURCE, lc_source(&content->lc));
    put_be24(bytes + IPSC_DESTINATION, lc_destination(&content->lc));
    bytes[IPSC_PRIORITY] = type >= IPSC_GROUP_DATA ? PRIORITY_DATA : PRIORITY_VOICE;
    put_be32(bytes + IPSC_TAG, envelope->tag);
    if (envelope->slot)
        bytes[IPSC_CALL_FLAGS] = CALL_SECOND_SLOT;
    bytes[IPSC_RTP] = RTP_VERSION;
    bytes[IPSC_RTP_TYPE] = envelope->first ? RTP_FIRST : RTP_MIDDLE;
    if (envelope->last) {
        bytes[IPSC_CALL_FLAGS] |= CALL_LAST;
        bytes[IPSC_RTP_TYPE] += RTP_LAST - RTP_MIDDLE;
    }
    put_be16(bytes + IPSC_RTP_SEQUENCE, envelope->sequence);
    put_be32(bytes + IPSC_RTP_TIME, envelope->time);
    if (is_voice(content))
        return (size_t)(write_voice(bytes, envelope->slot, content) - bytes);
    return (size_t)(write_block(bytes, envelope->slot, content) - bytes);
}

static enum ipsc_shape read_voice(const uint8_t *bytes, size_t length, struct ipsc_call_packet *packet)
{
    uint8_t flags = bytes[IPSC_VOICE_FLAGS];
    size_t fragment_at = IPSC_VOICE + IPSC_VOICE_LENGTH;
    size_t lc_at = fragment_at + (flags & VOICE_HAS_FRAGMENT ? sizeof(uint32_t) : 0);
    size_t emb_at = lc_at + (flags & VOICE_HAS_LC ? LC_LENGTH : 0);
    if (length < emb_at + (flags & VOICE_HAS_EMB ? 1 : 0))
        return IPSC_UNUSABLE;

    /* On a weak signal a repeater may take a burst of data for voice. */
    if (bytes[IPSC_TYPE] >= IPSC_GROUP_DATA)
        return IPSC_NO_BURST;
    memcpy(packet->content.bits, bytes + IPSC_VOICE, IPSC_VOICE_LENGTH);
    if (flags & VOICE_HAS_SYNC) {
        packet->content.type = PACKET_VOICE_A;
        return IPSC_NAMED;
    }
    if (flags & VOICE_HAS_FRAGMENT)
        packet->content.fragment = get_be32(bytes + fragment_at);
    if (flags & VOICE_HAS_EMB) {
        packet->has_colour = true;
        packet->content.colour = bytes[emb_at] >> 4;
        packet->lcss = bytes[emb_at] >> 1 & 3;
    }
    if (!(flags & VOICE_HAS_LC))
        return IPSC_UNNAMED;
    memcpy(packet->whole_lc.bytes, bytes + lc_at, LC_LENGTH);
    packet->content.type = PACKET_VOICE_E;
    return IPSC_NAMED;
}

static enum ipsc_shape read_block(const uint8_t *bytes, size_t length, struct ipsc_call_packet *packet)
{
    enum packet_type type = PACKET_PRIVACY_HEADER;
    while (type <= PACKET_RATE_34 && packet_data_type(type) != (bytes[IPSC_KIND] & KIND_MASK))
        type++;
    if (type > PACKET_RATE_34)
        return IPSC_UNUSABLE;
    packet->content.type = (uint8_t)type;
    size_t end = IPSC_BLOCK + block_length(type);
    if (length < end || get_be16(bytes + IPSC_BLOCK_BITS) != 8 * block_length(type)) {
        /* A header or a terminator is worth having even if its block has failed. */
        return type == PACKET_VOICE_HEADER || type == PACKET_TERMINATOR ? IPSC_NAMED : IPSC_UNUSABLE;
    }
    memcpy(packet->content.bits, bytes + IPSC_BLOCK, block_length(type));

    uint16_t flags = get_be16(bytes + IPSC_BLOCK_FLAGS);
    if (flags & BLOCK_HAS_EXTRA)
        return IPSC_NAMED;
    if (flags & BLOCK_HAS_SLOT_TYPE && length >= end + sizeof(uint16_t)) {
        packet->has_colour = true;
        packet->content.colour = bytes[end + 1] >> 4;
        end += sizeof(uint16_t);
    }
    if (flags & BLOCK_HAS_SIGNAL && length >= end + sizeof(uint16_t))
        packet->signal = (uint8_t)((get_be16(bytes + end) + 0x80) >> 8);
    return IPSC_NAMED;
}

void ipsc_read_call(const uint8_t *bytes, size_t length, struct ipsc_call_packet *packet)
{
    bool is_group = bytes[IPSC_TYPE] == IPSC_GROUP_VOICE || bytes[IPSC_TYPE] == IPSC_GROUP_DATA;
    *packet = (struct ipsc_call_packet){
        .content.lc = lc_make(is_group, get_be24(bytes + IPSC_SOURCE), get_be24(bytes + IPSC_DESTINATION), 0),
        .time = get_be32(bytes + IPSC_RTP_TIME),
        .sequence = get_be16(bytes + IPSC_RTP_SEQUENCE),
        .slot = (bytes[IPSC_CALL_FLAGS] & CALL_SECOND_SLOT) != 0,
    };
    unsigned kind = bytes[IPSC_KIND] & KIND_MASK;
    if (kind == KIND_SYNC_LOST)
        packet->shape = IPSC_NO_BURST;
    else if (kind == KIND_VOICE)
        packet->shape = (uint8_t)read_voice(bytes, length, packet);
    else
        packet->shape = (uint8_t)read_block(bytes, length, packet);
}
