#include "wire/dmr/speech.h"

#include <string.h>

enum { GOLAY_GENERATOR = 0xc75, DATA_BITS = 12, CHECK_BITS = 11, WORD_BITS = 23, ROW_BITS = 18 };

static struct {
    uint16_t checks[1 << DATA_BITS];  /* The check bits of each value of a word's data. */
    uint32_t masks[1 << DATA_BITS];   /* What scrambles the second word, by the data of the first. */
    uint16_t errors[1 << CHECK_BITS]; /* The wrong data bits, by how the check bits differ from what they
                                         should be. */
} tables;

/* Golay (23,12): what is left of a word when it is divided by the generator. */
static uint16_t remainder_of(uint32_t word)
{
    for (unsigned bit = DATA_BITS; bit-- > 0;) {
        if (word >> (bit + CHECK_BITS) & 1)
            word ^= (uint32_t)GOLAY_GENERATOR << bit;
    }
    return (uint16_t)word;
}

/* The 23 bits that scramble the second word, drawn from the data of the first. */
static uint32_t scrambling(uint32_t data)
{
    uint32_t mask = 0;
    uint16_t state = (uint16_t)(16 * data);
    for (unsigned i = 0; i < 23; i++) {
        state = (uint16_t)(173 * state + 13849);
        mask = mask << 1 | state >> 15;
    }
    return mask;
}

/* The code is perfect, so the patterns of up to three wrong bits fill the table of errors exactly. */
__attribute__((constructor)) static void fill_tables(void)
{
    for (uint32_t data = 0; data < 1 << DATA_BITS; data++) {
        tables.checks[data] = remainder_of(data << CHECK_BITS);
        tables.masks[data] = scrambling(data);
    }
    for (unsigned a = 0; a < WORD_BITS; a++) {
        for (unsigned b = 0; b <= a; b++) {
            for (unsigned c = 0; c <= b; c++) {
                uint32_t wrong = 1U << a | 1U << b | 1U << c;
                tables.errors[remainder_of(wrong)] = (uint16_t)(wrong >> CHECK_BITS);
            }
        }
    }
}

static uint32_t golay23(uint32_t data)
{
    return data << CHECK_BITS | tables.checks[data];
}

static uint32_t corrected_data(uint32_t word)
{
    uint32_t data = word >> CHECK_BITS & ((1 << DATA_BITS) - 1);
    return data ^ tables.errors[(golay23(data) ^ word) & ((1 << CHECK_BITS) - 1)];
}

void speech_code_frame(uint8_t coded[SPEECH_CODED_LENGTH], uint64_t frame)
{
    uint32_t first_data = frame >> 37 & 0xfff;
    uint32_t first = golay23(first_data);
    first = first << 1 | (uint32_t)__builtin_parity(first);
    uint32_t second = golay23(frame >> 25 & 0xfff) ^ tables.masks[first_data];
    uint32_t unprotected = frame & 0x1ffffff;

    /* The 24, 23 and 25 bits are written as four rows of 18, and read out by columns. */
    uint32_t rows[4] = {first >> 6, first << 12 | second >> 11, second << 7 | unprotected >> 18, unprotected};
    for (unsigned i = 0; i < SPEECH_CODED_LENGTH; i++) {
        unsigned byte = 0;
        for (unsigned row = 0; row < 4; row++) {
            unsigned two_columns = rows[row] >> (ROW_BITS - 2 - 2 * i);
            byte = byte << 1 | (two_columns & 2) << 3 | (two_columns & 1);
        }
        coded[i] = (uint8_t)byte;
    }
}

uint64_t speech_decode_frame(const uint8_t coded[SPEECH_CODED_LENGTH])
{
    uint32_t rows[4] = {0};
    for (unsigned i = 0; i < SPEECH_CODED_LENGTH; i++) {
        for (unsigned row = 0; row < 4; row++)
            rows[row] = rows[row] << 2 | (coded[i] >> (6 - row) & 2) | (coded[i] >> (3 - row) & 1);
    }
    uint32_t first = rows[0] << 6 | rows[1] >> 12;
    uint32_t second = (rows[1] & 0xfff) << 11 | rows[2] >> 7;
    uint32_t unprotected = (rows[2] & 0x7f) << 18 | rows[3];
    uint64_t first_data = corrected_data(first >> 1);
    uint64_t second_data = corrected_data(second ^ tables.masks[first_data]);
    return first_data << 37 | second_data << 25 | unprotected;
}

void speech_decode_burst(const uint8_t burst[BURST_LENGTH], uint64_t frames[SPEECH_FRAMES])
{
    uint8_t joined[SPEECH_CODED_LENGTH];
    memcpy(joined, burst + 9, 4);
    joined[4] = (burst[13] & 0xf0) | (burst[19] & 0x0f);
    memcpy(joined + 5, burst + 20, 4);
    frames[0] = speech_decode_frame(burst);
    frames[1] = speech_decode_frame(joined);
    frames[2] = speech_decode_frame(burst + 24);
}

void speech_code_burst(uint8_t burst[BURST_LENGTH], const uint64_t frames[SPEECH_FRAMES])
{
    uint8_t split[SPEECH_CODED_LENGTH];
    memset(burst, 0, BURST_LENGTH);
    speech_code_frame(burst, frames[0]);
    speech_code_frame(split, frames[1]);
    speech_code_frame(burst + 24, frames[2]);

    /* The 48 bits of the middle field cut the second frame in half, within its fifth byte. */
    memcpy(burst + 9, split, 4);
    burst[13] = split[4] & 0xf0;
    burst[19] = split[4] & 0x0f;
    memcpy(burst + 20, split + 5, 4);
}
