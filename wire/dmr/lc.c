#include "wire/dmr/lc.h"

#include <string.h>

#include "wire/dmr/bits.h"
#include "wire/dmr/codes.h"

/*
 * Embedded LC is a matrix of 8 rows by 16 columns, sent column by column. Rows 0 and 1 hold 11 data bits,
 * rows 2 to 6 hold 10 and one bit of the checksum, and row 7 is the parity of the others.
 */
enum { ROWS = 8, FULL_ROWS = 2, COLUMNS = 16, CHECK_COLUMNS = 5, CHECKSUM_MODULUS = 31 };

struct lc lc_make(bool group, uint32_t source, uint32_t destination, uint8_t options)
{
    struct lc lc = {{[LC_OPCODE] = group ? LC_GROUP_VOICE : LC_PRIVATE_VOICE, [LC_OPTIONS] = options}};
    lc_set_ids(&lc, source, destination);
    return lc;
}

static uint32_t masked_parity(const uint8_t *bytes, enum data_type type)
{
    return rs_parity(bytes) ^ (type == DATA_VOICE_HEADER ? 0x969696 : 0x999999);
}

bool lc_read_burst(const uint8_t burst[BURST_LENGTH], enum data_type type, struct lc *lc)
{
    uint8_t block[BLOCK_LENGTH];
    burst_read_block(burst, block);
    memcpy(lc->bytes, block, LC_LENGTH);
    return get_be24(block + LC_LENGTH) == masked_parity(block, type);
}

void lc_write_burst(uint8_t burst[BURST_LENGTH], enum data_type type, const struct lc *lc)
{
    uint8_t block[BLOCK_LENGTH];
    memcpy(block, lc->bytes, LC_LENGTH);
    put_be24(block + LC_LENGTH, masked_parity(block, type));
    burst_write_block(burst, block);
}

static unsigned checksum_of(const struct lc *lc)
{
    unsigned sum = 0;
    for (size_t i = 0; i < LC_LENGTH; i++)
        sum += lc->bytes[i];
    return sum % CHECKSUM_MODULUS;
}

static unsigned data_bits(unsigned row)
{
    return row < FULL_ROWS ? 11 : 10;
}

void lc_to_fragments(const struct lc *lc, uint32_t fragments[LC_FRAGMENTS])
{
    uint32_t rows[ROWS] = {0};
    unsigned checksum = checksum_of(lc);
    for (unsigned row = 0, at = 0; row < ROWS - 1; at += data_bits(row++)) {
        uint32_t data = (uint32_t)bits_get(lc->bytes, at, data_bits(row));
        if (row >= FULL_ROWS)
            data = data << 1 | (checksum >> (ROWS - 2 - row) & 1);
        rows[row] = hamming16_encode(data);
        rows[ROWS - 1] ^= rows[row];
    }
    memset(fragments, 0, LC_FRAGMENTS * sizeof(*fragments));
    for (unsigned bit = 0; bit < ROWS * COLUMNS; bit++)
        fragments[bit / 32] = fragments[bit / 32] << 1 | (rows[bit % ROWS] >> (COLUMNS - 1 - bit / ROWS) & 1);
}

/* Returns the checksum that the matrix holds. */
static unsigned read_matrix(const uint32_t fragments[LC_FRAGMENTS], bool correct, struct lc *lc)
{
    unsigned checksum = 0;
    *lc = (struct lc){0};
    for (unsigned row = 0, at = 0; row < ROWS - 1; at += data_bits(row++)) {
        uint32_t word = 0;
        for (unsigned bit = row; bit < ROWS * COLUMNS; bit += ROWS)
            word = word << 1 | (fragments[bit / 32] >> (31 - bit % 32) & 1);
        if (correct)
            word = hamming_correct(word >> 1, COLUMNS - 1) << 1;
        word >>= CHECK_COLUMNS;
        if (row >= FULL_ROWS) {
            checksum = checksum << 1 | (word & 1);
            word >>= 1;
        }
        bits_put(lc->bytes, at, data_bits(row), word);
    }
    return checksum;
}

bool lc_from_fragments(const uint32_t fragments[LC_FRAGMENTS], struct lc *lc)
{
    if (read_matrix(fragments, true, lc) != checksum_of(lc))
        return false;
    /* Five bits of checksum let one garbled message in 31 through, so the whole code word must be close too.
     */
    uint32_t clean[LC_FRAGMENTS];
    int errors = 0;
    lc_to_fragments(lc, clean);
    for (size_t i = 0; i < LC_FRAGMENTS; i++)
        errors += __builtin_popcount(clean[i] ^ fragments[i]);
    return errors < ROWS / 2;
}

struct lc lc_from_fragments_unchecked(const uint32_t fragments[LC_FRAGMENTS])
{
    struct lc lc;
    read_matrix(fragments, false, &lc);
    return lc;
}
