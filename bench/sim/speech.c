#include "bench/sim/speech.h"

#include <string.h>

enum { GOLAY_GENERATOR = 0xc75, ROW_BITS = 18 };

/* Golay (23,12): the data, and then its 11 check bits. */
static uint32_t golay23(uint32_t data)
{
    uint32_t remainder = data << 11;
    for (unsigned bit = 12; bit-- > 0;)
        remainder ^= (remainder >> (bit + 11) & 1) * (GOLAY_GENERATOR << bit);
    return data << 11 | remainder;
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

void speech_code_frame(uint8_t coded[SPEECH_CODED_LENGTH], uint64_t frame)
{
    uint32_t first_data = frame >> 37 & 0xfff;
    uint32_t first = golay23(first_data);
    first = first << 1 | (uint32_t)__builtin_parity(first);
    uint32_t second = golay23(frame >> 25 & 0xfff) ^ scrambling(first_data);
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
