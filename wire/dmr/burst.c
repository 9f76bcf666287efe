#include "wire/dmr/burst.h"

#include "wire/dmr/bits.h"
#include "wire/dmr/codes.h"

/* Bit positions in the burst. */
enum {
    SLOT_TYPE_FIRST = 98,
    MIDDLE = 108,
    FRAGMENT = 116,
    EMB_SECOND = 148,
    SLOT_TYPE_SECOND = 156,
};

const uint8_t silent_burst[BURST_LENGTH] = {0xb9, 0xe8, 0x81, 0x52, 0x61, 0x73, 0x00, 0x2a, 0x6b, 0xb9, 0xe8,
                                            0x81, 0x52, 0x60, 0,    0,    0,    0,    0,    0x01, 0x73, 0x00,
                                            0x2a, 0x6b, 0xb9, 0xe8, 0x81, 0x52, 0x61, 0x73, 0x00, 0x2a, 0x6b};

uint64_t burst_sync(const uint8_t burst[BURST_LENGTH])
{
    return bits_get(burst, MIDDLE, 48);
}

void burst_write_sync(uint8_t burst[BURST_LENGTH], uint64_t sync)
{
    bits_put(burst, MIDDLE, 48, sync);
}

void burst_write_slot_type(uint8_t burst[BURST_LENGTH], uint8_t colour, enum data_type type)
{
    uint32_t word = golay_encode((uint8_t)(colour << 4 | type));
    bits_put(burst, SLOT_TYPE_FIRST, 10, word >> 10);
    bits_put(burst, SLOT_TYPE_SECOND, 10, word);
}

enum lcss emb_lcss(uint32_t word)
{
    uint8_t data = (uint8_t)(word >> 9);
    if (qr_encode(data) == word)
        return (enum lcss)(data & 3);
    for (uint8_t other = 0; other < 128; other++) {
        if (__builtin_popcount(qr_encode(other) ^ word) <= 2)
            return (enum lcss)(other & 3);
    }
    return (enum lcss)(data & 3);
}

enum lcss burst_lcss(const uint8_t burst[BURST_LENGTH])
{
    return emb_lcss((uint32_t)(bits_get(burst, MIDDLE, 8) << 8 | bits_get(burst, EMB_SECOND, 8)));
}

void burst_write_emb(uint8_t burst[BURST_LENGTH], uint8_t colour, enum lcss lcss)
{
    uint32_t word = qr_encode((uint8_t)(colour << 3 | lcss));
    bits_put(burst, MIDDLE, 8, word >> 8);
    bits_put(burst, EMB_SECOND, 8, word);
}

uint32_t burst_fragment(const uint8_t burst[BURST_LENGTH])
{
    return (uint32_t)bits_get(burst, FRAGMENT, 32);
}

void burst_write_fragment(uint8_t burst[BURST_LENGTH], uint32_t fragment)
{
    bits_put(burst, FRAGMENT, 32, fragment);
}

uint8_t burst_colour(const uint8_t burst[BURST_LENGTH], bool voice)
{
    return (uint8_t)bits_get(burst, voice ? MIDDLE : SLOT_TYPE_FIRST, 4);
}
