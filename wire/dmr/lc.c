#include "wire/dmr/lc.h"

#include <string.h>

#include "wire/dmr/bits.h"
#include "wire/dmr/codes.h"

/*
 * Embedded LC is a matrix of 8 rows by 16 columns, sent column by column. Rows 0 and 1 hold 11 data bits,
 * rows 2 to 6 hold 10 and one bit of the checksum, and row 7 is the parity of the others.
 */
enum { ROWS = 8, FULL_ROWS = 2, COLUMNS = 16, CHECK_COLUMNS = 5 };

struct lc lc_make(bool group, uint32_t source, uint32_t destination, uint8_t options)
{
    struct lc lc = {{[LC_OPCODE] = group ? LC_GROUP_VOICE : LC_PRIVATE_VOICE, [LC_OPTIONS] = options}};
    lc_set_ids(&lc, source, destination);
    return lc;
}

uint32_t lc_parity(const struct lc *lc, enum data_type type)
{
    return rs_parity(lc->bytes) ^ (type == DATA_VOICE_HEADER ? 0x969696 : 0x999999);
}

bool lc_read_burst(const uint8_t burst[BURST_LENGTH], enum data_type type, struct lc *lc)
{
    uint8_t block[BLOCK_LENGTH];
    burst_read_block(burst, block);
    memcpy(lc->bytes, block, LC_LENGTH);
    return get_be24(block + LC_LENGTH) == lc_parity(lc, type);
}

void lc_write_burst(uint8_t burst[BURST_LENGTH], enum data_type type, const struct lc *lc)
{
    uint8_t block[BLOCK_LENGTH];
    memcpy(block, lc->bytes, LC_LENGTH);
    put_be24(block + LC_LENGTH, lc_parity(lc, type));
    burst_write_block(burst, block);
}

WIRE_INLINE unsigned sum_of(const struct lc *lc)
{
    unsigned sum = 0;
#pragma GCC unroll 9
    for (size_t i = 0; i < LC_LENGTH; i++)
        sum += lc->bytes[i];
    return sum;
}

unsigned lc_checksum(const struct lc *lc)
{
    return sum_of(lc) % LC_CHECKSUM_MODULUS;
}

static unsigned data_bits(unsigned row)
{
    return row < FULL_ROWS ? 11 : 10;
}

/* Exchanges the rows and columns of 8 by 8 bits, by swapping ever larger squares across the diagonal. */
static uint64_t transpose(uint64_t square)
{
    static const uint64_t masks[] = {0x00aa00aa00aa00aa, 0x0000cccc0000cccc, 0x00000000f0f0f0f0};
    for (unsigned i = 0; i < 3; i++) {
        unsigned distance = 7U << i;
        uint64_t swapped = (square ^ square >> distance) & masks[i];
        square ^= swapped ^ swapped << distance;
    }
    return square;
}

static void encode_matrix(const struct lc *lc, unsigned checksum, uint32_t fragments[LC_FRAGMENTS])
{
    uint64_t left = 0; /* columns 0 to 7, a row in each byte */
    uint64_t right = 0;
    uint32_t parity = 0;
    for (unsigned row = 0, at = 0; row < ROWS - 1; at += data_bits(row++)) {
        uint32_t data = (uint32_t)bits_get(lc->bytes, at, data_bits(row));
        if (row >= FULL_ROWS)
            data = data << 1 | (checksum >> (ROWS - 2 - row) & 1);
        uint32_t word = hamming16_encode(data);
        parity ^= word;
        left = left << 8 | word >> 8;
        right = right << 8 | (word & 0xff);
    }
    left = transpose(left << 8 | parity >> 8);
    right = transpose(right << 8 | (parity & 0xff));
    fragments[0] = (uint32_t)(left >> 32);
    fragments[1] = (uint32_t)left;
    fragments[2] = (uint32_t)(right >> 32);
    fragments[3] = (uint32_t)right;
}

/* Encoding is linear, so the fragments are the sum of those of each nibble and of the checksum. */
typedef uint32_t all_fragments __attribute__((vector_size(LC_FRAGMENTS * sizeof(uint32_t))));
static all_fragments of_nibble[2 * LC_LENGTH][16], of_checksum[32];

__attribute__((constructor)) static void fill_tables(void)
{
    uint32_t fragments[LC_FRAGMENTS];
    for (unsigned nibble = 0; nibble < 2 * LC_LENGTH; nibble++) {
        for (unsigned value = 0; value < 16; value++) {
            struct lc lc = {0};
            bits_put(lc.bytes, 4 * nibble, 4, value);
            encode_matrix(&lc, 0, fragments);
            memcpy(&of_nibble[nibble][value], fragments, sizeof(fragments));
        }
    }
    for (unsigned checksum = 0; checksum < 32; checksum++) {
        encode_matrix(&(struct lc){0}, checksum, fragments);
        memcpy(&of_checksum[checksum], fragments, sizeof(fragments));
    }
}

void lc_encode(const struct lc *lc, unsigned checksum, uint32_t fragments[LC_FRAGMENTS])
{
    all_fragments sum = of_checksum[checksum % 32];
#pragma GCC unroll 9
    for (size_t i = 0; i < LC_LENGTH; i++)
        sum ^= of_nibble[2 * i][lc->bytes[i] >> 4] ^ of_nibble[2 * i + 1][lc->bytes[i] & 0x0f];
    memcpy(fragments, &sum, sizeof(sum));
}

/*
 * Returns how one fragment changes if the ID at `at` becomes `id`, and brings the sum of the bytes up to
 * date.
 */
WIRE_INLINE uint32_t change_of_id(const struct lc *lc, size_t at, uint32_t id, unsigned index, unsigned *sum)
{
    uint32_t change = 0;
    for (size_t i = at; i < at + 3; i++, id <<= 8) {
        uint8_t byte = (uint8_t)(id >> 16);
        uint8_t differs = lc->bytes[i] ^ byte;
        change ^= of_nibble[2 * i][differs >> 4][index] ^ of_nibble[2 * i + 1][differs & 0x0f][index];
        *sum += byte - lc->bytes[i];
    }
    return change;
}

uint32_t lc_fragment_change(const struct lc *lc, uint32_t source, uint32_t destination, unsigned index)
{
    unsigned before = sum_of(lc);
    unsigned after = before;
    uint32_t change = change_of_id(lc, LC_DESTINATION, destination, index, &after);
    if (source != lc_source(lc))
        change ^= change_of_id(lc, LC_SOURCE, source, index, &after);
    return change ^ of_checksum[before % LC_CHECKSUM_MODULUS ^ after % LC_CHECKSUM_MODULUS][index];
}

void lc_to_fragments(const struct lc *lc, uint32_t fragments[LC_FRAGMENTS])
{
    lc_encode(lc, lc_checksum(lc), fragments);
}

/* Returns the checksum that the matrix holds. */
static unsigned read_matrix(const uint32_t fragments[LC_FRAGMENTS], bool correct, struct lc *lc)
{
    uint64_t left = transpose((uint64_t)fragments[0] << 32 | fragments[1]);
    uint64_t right = transpose((uint64_t)fragments[2] << 32 | fragments[3]);
    unsigned checksum = 0;
    *lc = (struct lc){0};
#pragma GCC unroll 7
    for (unsigned row = 0, at = 0; row < ROWS - 1; at += data_bits(row++)) {
        unsigned shift = 8 * (ROWS - 1 - row);
        uint32_t word = (uint32_t)((left >> shift & 0xff) << 8 | (right >> shift & 0xff));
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
    if (read_matrix(fragments, true, lc) != lc_checksum(lc))
        return false;
    /*
     * Five bits of checksum let one garbled message in 31 through, so the whole code word must be close too.
     */
    uint32_t clean[LC_FRAGMENTS];
    int errors = 0;
    lc_to_fragments(lc, clean);
    for (size_t i = 0; i < LC_FRAGMENTS; i++)
        errors += __builtin_popcount(clean[i] ^ fragments[i]);
    return errors < ROWS / 2;
}

unsigned lc_decode_unchecked(const uint32_t fragments[LC_FRAGMENTS], struct lc *lc)
{
    return read_matrix(fragments, false, lc);
}

const char *call_type_name(unsigned type)
{
    if (type == CALL_GROUP)
        return "group";
    if (type == CALL_PRIVATE)
        return "private";
    return "all";
}
