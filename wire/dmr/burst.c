#include "wire/dmr/burst.h"

#include <string.h>

#include "wire/dmr/bits.h"
#include "wire/dmr/codes.h"

/* Bit positions in the burst. */
enum {
    SLOT_TYPE_FIRST = 98,
    MIDDLE = 108,
    LCSS_AT = MIDDLE + 5,
    FRAGMENT = 116,
    EMB_SECOND = 148,
    SLOT_TYPE_SECOND = 156,
    INFO_SECOND = 166,
};

/* The BPTC matrix: 13 rows of 15 bits after one spare bit. Row 0 opens with three more spare bits. */
enum {
    ROWS = 13,
    DATA_ROWS = 9,
    COLUMNS = 15,
    DATA_COLUMNS = 11,
    SPARE_BITS = 3,
    CODED_BITS = 196,
    STRIDE = 181
};

const uint8_t silent_burst[BURST_LENGTH] = {0xb9, 0xe8, 0x81, 0x52, 0x61, 0x73, 0x00, 0x2a, 0x6b, 0xb9, 0xe8,
                                            0x81, 0x52, 0x60, 0,    0,    0,    0,    0,    0x01, 0x73, 0x00,
                                            0x2a, 0x6b, 0xb9, 0xe8, 0x81, 0x52, 0x61, 0x73, 0x00, 0x2a, 0x6b};

/* Gives the place in the burst of a bit of the matrix. The loops that use it are unrolled, which makes it a
 * constant. */
WIRE_INLINE unsigned position_of(unsigned row, unsigned column)
{
    unsigned position = (1 + row * COLUMNS + column) * STRIDE % CODED_BITS;
    if (position < SLOT_TYPE_FIRST)
        return position;
    return position + INFO_SECOND - SLOT_TYPE_FIRST;
}

/* The four check rows: Hamming (13,9) on all 15 columns at once. */
static void column_checks(const uint32_t rows[ROWS], uint32_t checks[ROWS - DATA_ROWS])
{
    checks[0] = checks[1] = checks[2] = checks[3] = 0;
    for (unsigned row = 0; row < DATA_ROWS; row++) {
        uint32_t top = rows[row] ^ checks[0];
        checks[0] = checks[1];
        checks[1] = checks[2];
        checks[2] = checks[3] ^ top;
        checks[3] = top;
    }
}

static void correct_columns(uint32_t rows[ROWS])
{
    uint32_t checks[ROWS - DATA_ROWS];
    uint32_t wrong = 0;
    column_checks(rows, checks);
    for (unsigned i = 0; i < ROWS - DATA_ROWS; i++)
        wrong |= checks[i] ^ rows[DATA_ROWS + i];

    for (; wrong; wrong &= wrong - 1) {
        unsigned column = (unsigned)__builtin_ctz(wrong);
        uint32_t word = 0;
        for (unsigned row = 0; row < ROWS; row++)
            word = word << 1 | (rows[row] >> column & 1);
        uint32_t change = word ^ hamming_correct(word, ROWS);
        if (change)
            rows[ROWS - 1 - __builtin_ctz(change)] ^= 1U << column;
    }
}

void burst_read_block(const uint8_t burst[BURST_LENGTH], uint8_t block[BLOCK_LENGTH])
{
    uint32_t rows[ROWS];
#pragma GCC unroll 13
    for (unsigned row = 0; row < ROWS; row++) {
        uint32_t word = 0;
#pragma GCC unroll 15
        for (unsigned column = 0; column < COLUMNS; column++)
            word = word << 1 | bit_get(burst, position_of(row, column));
        rows[row] = hamming_correct(word, COLUMNS);
    }
    correct_columns(rows);

    uint32_t pending = 0;
    int bits = -SPARE_BITS;
    for (unsigned row = 0; row < DATA_ROWS; row++) {
        pending = pending << DATA_COLUMNS | hamming_correct(rows[row], COLUMNS) >> (COLUMNS - DATA_COLUMNS);
        for (bits += DATA_COLUMNS; bits >= 8; bits -= 8)
            *block++ = (uint8_t)(pending >> (bits - 8));
    }
}

void burst_write_block(uint8_t burst[BURST_LENGTH], const uint8_t block[BLOCK_LENGTH])
{
    uint32_t rows[ROWS];
    rows[0] = hamming_encode(block[0]);
#pragma GCC unroll 8
    for (unsigned row = 1; row < DATA_ROWS; row++)
        rows[row] = hamming_encode((uint32_t)bits_get(block, row * DATA_COLUMNS - SPARE_BITS, DATA_COLUMNS));
    column_checks(rows, rows + DATA_ROWS);

    /* The 68 bits in the middle stay as they are. */
    uint8_t coded[BURST_LENGTH] = {0};
#pragma GCC unroll 13
    for (unsigned row = 0; row < ROWS; row++) {
#pragma GCC unroll 15
        for (unsigned column = 0; column < COLUMNS; column++) {
            unsigned at = position_of(row, column);
            coded[at / 8] |= (uint8_t)((rows[row] >> (COLUMNS - 1 - column) & 1) << (7 - at % 8));
        }
    }
    bits_put(coded, SLOT_TYPE_FIRST, 34, bits_get(burst, SLOT_TYPE_FIRST, 34));
    bits_put(coded, INFO_SECOND - 34, 34, bits_get(burst, INFO_SECOND - 34, 34));
    memcpy(burst, coded, BURST_LENGTH);
}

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

enum lcss burst_lcss(const uint8_t burst[BURST_LENGTH])
{
    uint32_t word = (uint32_t)(bits_get(burst, MIDDLE, 8) << 8 | bits_get(burst, EMB_SECOND, 8));
    uint8_t data = (uint8_t)(word >> 9);
    if (qr_encode(data) == word)
        return (enum lcss)(data & 3);
    for (uint8_t other = 0; other < 128; other++) {
        if (__builtin_popcount(qr_encode(other) ^ word) <= 2)
            return (enum lcss)(other & 3);
    }
    return (enum lcss)bits_get(burst, LCSS_AT, 2);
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
