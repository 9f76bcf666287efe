#include "bench/sim/calls.h"

#include "base/hash.h"
#include "wire/dmr/block.h"
#include "wire/dmr/speech.h"

enum { HEADERS = 3, COLOUR = 1, FORMAT_UNCONFIRMED = 0x02, FULL_MESSAGE = 0x80 };

static struct packet *next(GArray *packets)
{
    g_array_set_size(packets, packets->len + 1);
    return packet_at(packets, packets->len - 1);
}

/* The `place`th word of what the next burst says. */
static uint64_t noise(const struct call_plan *plan, const struct stream *stream, size_t place)
{
    uint64_t speaker = hash_mix(plan->voice ^ 0x9e3779b97f4a7c15, plan->source ^ 0xc2b2ae3d27d4eb4f);
    return hash_word(&(struct hash_key){{speaker, 0x5bd1e9955bd1e995}},
                     (uint64_t)stream->sequence << 8 | place);
}

static void fill_with_noise(uint8_t block[BLOCK_LENGTH], const struct call_plan *plan,
                            const struct stream *stream)
{
    for (size_t i = 0; i < BLOCK_LENGTH; i++)
        block[i] = (uint8_t)noise(plan, stream, i);
}

/*
 * The top bit of each frame stays clear, since the highest pitches stand for silence, tones and lost frames.
 */
static void fill_with_speech(uint8_t burst[BURST_LENGTH], const struct call_plan *plan,
                             const struct stream *stream)
{
    uint64_t frames[SPEECH_FRAMES];
    for (size_t i = 0; i < SPEECH_FRAMES; i++)
        frames[i] = noise(plan, stream, i) & ((1ULL << (SPEECH_BITS - 1)) - 1);
    speech_code_burst(burst, frames);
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
        fill_with_noise(block, plan, stream);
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
        fill_with_noise(block, plan, stream);
        put_be24(block + PRIVACY_DESTINATION, plan->destination);
        compose_block(next(packets), stream, PACKET_PRIVACY_HEADER, block);
    }
}

static void add_superframe(GArray *packets, struct stream *stream, const struct call_plan *plan,
                           const struct lc *embedded)
{
    for (unsigned position = 0; position < SUPERFRAME_BURSTS; position++) {
        uint8_t voice[BURST_LENGTH];
        fill_with_speech(voice, plan, stream);
        if (!plan->no_opening && position == PACKET_VOICE_E - PACKET_VOICE_A)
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
                            plan->slot == 2, COLOUR, MAX(plan->sequence, 1)};
    if (plan->blocks) {
        add_data(packets, &stream, plan);
        return packets;
    }
    if (!plan->no_opening)
        add_opening(packets, &stream, plan);
    for (unsigned i = 0; i < MAX(plan->superframes, 1); i++)
        add_superframe(packets, &stream, plan, plan->alias && i % 2 ? &alias : &stream.lc);
    if (!plan->no_terminator)
        compose_terminator(next(packets), &stream);
    return packets;
}
