/*
 * The block product turbo code (196,96), which protects the twelve bytes of a header, a CSBK or a block of
 * data.
 */
#include <string.h>

#include "wire/dmr/bits.h"
#include "wire/dmr/burst.h"
#include "wire/dmr/codes.h"

/* The coded bits stand before the first of these positions in the burst, and from the second on. */
enum { INFO_FIRST_END = 98, INFO_SECOND = 166 };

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

/* Gives the place in the burst of a bit of the matrix. */
static unsigned position_of(unsigned row, unsigned column)
{
    unsigned position = (1 + row * COLUMNS + column) * STRIDE % CODED_BITS;
    if (position < INFO_FIRST_END)
        return position;
    return position + INFO_SECOND - INFO_FIRST_END;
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

static void read_and_correct(const uint8_t burst[BURST_LENGTH], uint8_t block[BLOCK_LENGTH])
{
    uint32_t rows[ROWS];
    for (unsigned row = 0; row < ROWS; row++) {
        uint32_t word = 0;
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

/* `burst` must start as zeros. */
static void write_matrix(uint8_t burst[BURST_LENGTH], const uint8_t block[BLOCK_LENGTH])
{
    uint32_t rows[ROWS];
    rows[0] = hamming_encode(block[0]);
    for (unsigned row = 1; row < DATA_ROWS; row++)
        rows[row] = hamming_encode((uint32_t)bits_get(block, row * DATA_COLUMNS - SPARE_BITS, DATA_COLUMNS));
    column_checks(rows, rows + DATA_ROWS);
    for (unsigned row = 0; row < ROWS; row++) {
        for (unsigned column = 0; column < COLUMNS; column++)
            bit_put(burst, position_of(row, column), rows[row] >> (COLUMNS - 1 - column));
    }
}

/*
 * The code is linear, so a coded block is the sum of its coded nibbles, and the other way round. The tables
 * have the first and the last 16 bytes of a burst, which between them hold all of the block's bits.
 */
typedef uint8_t sixteen __attribute__((vector_size(16)));
enum { HALF = sizeof(sixteen), SECOND_HALF = BURST_LENGTH - HALF, CODED_BYTES = 13 };

struct halves {
    sixteen first, second;
};

static struct {
    struct halves coded[2 * BLOCK_LENGTH][16];
    sixteen data[2 * 2 * CODED_BYTES][16]; /* These are for the first and the last 13 bytes of a burst. */
    struct halves middle;                  /* The bits that are not the block's. */
} tables;

WIRE_INLINE struct halves halves_of(const uint8_t burst[BURST_LENGTH])
{
    struct halves halves;
    memcpy(&halves.first, burst, HALF);
    memcpy(&halves.second, burst + SECOND_HALF, HALF);
    return halves;
}

/* Adds one bit of the block to each entry of the tables that has it. */
static void add_data_bit(unsigned bit)
{
    uint8_t block[HALF] = {0};
    uint8_t burst[BURST_LENGTH] = {0};
    sixteen data;
    bit_put(block, bit, 1);
    memcpy(&data, block, HALF);
    write_matrix(burst, block);
    struct halves coded = halves_of(burst);
    unsigned at = position_of((bit + SPARE_BITS) / DATA_COLUMNS, (bit + SPARE_BITS) % DATA_COLUMNS);
    if (at >= INFO_SECOND)
        at -= 8 * (BURST_LENGTH - 2 * CODED_BYTES);
    for (unsigned nibble = 0; nibble < 16; nibble++) {
        if (nibble & 8U >> bit % 4) {
            tables.coded[bit / 4][nibble].first ^= coded.first;
            tables.coded[bit / 4][nibble].second ^= coded.second;
        }
        if (nibble & 8U >> at % 4)
            tables.data[at / 4][nibble] ^= data;
    }
}

__attribute__((constructor)) static void fill_tables(void)
{
    uint8_t middle[BURST_LENGTH] = {0};
    for (unsigned bit = 0; bit < 8 * BLOCK_LENGTH; bit++)
        add_data_bit(bit);
    for (unsigned at = INFO_FIRST_END; at < INFO_SECOND; at++)
        bit_put(middle, at, 1);
    tables.middle = halves_of(middle);
}

/* Returns the burst with this block in it. */
WIRE_INLINE struct halves encode(const uint8_t burst[BURST_LENGTH], const uint8_t block[BLOCK_LENGTH])
{
    struct halves sum = halves_of(burst);
    sum.first &= tables.middle.first;
    sum.second &= tables.middle.second;
    for (size_t i = 0; i < BLOCK_LENGTH; i++) {
        const struct halves *high = &tables.coded[2 * i][block[i] >> 4];
        const struct halves *low = &tables.coded[2 * i + 1][block[i] & 0x0f];
        sum.first ^= high->first ^ low->first;
        sum.second ^= high->second ^ low->second;
    }
    return sum;
}

void burst_write_block(uint8_t burst[BURST_LENGTH], const uint8_t block[BLOCK_LENGTH])
{
    struct halves coded = encode(burst, block);
    memcpy(burst, &coded.first, HALF);
    memcpy(burst + SECOND_HALF, &coded.second, HALF);
}

/* Most bursts have no wrong bit, which shows when their data bits are coded again. */
void burst_read_block(const uint8_t burst[BURST_LENGTH], uint8_t block[BLOCK_LENGTH])
{
    sixteen data = {0};
    for (size_t i = 0; i < CODED_BYTES; i++) {
        uint8_t early = burst[i];
        uint8_t late = burst[BURST_LENGTH - CODED_BYTES + i];
        data ^= tables.data[2 * i][early >> 4] ^ tables.data[2 * i + 1][early & 0x0f];
        data ^= tables.data[2 * (CODED_BYTES + i)][late >> 4] ^
                tables.data[2 * (CODED_BYTES + i) + 1][late & 0x0f];
    }
    memcpy(block, &data, BLOCK_LENGTH);
    struct halves heard = halves_of(burst);
    struct halves clean = encode(burst, block);
    sixteen wrong = (heard.first ^ clean.first) | (heard.second ^ clean.second);
    uint64_t words[2];
    memcpy(words, &wrong, sizeof(words));
    if (words[0] | words[1])
        read_and_correct(burst, block);
}
