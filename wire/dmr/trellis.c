#include "wire/dmr/trellis.h"

#include <string.h>

#include "wire/dmr/bits.h"

enum { STATES = 8, STEPS = 49, HALF_BITS = 98, MIDDLE_BITS = 68, FAR = 1000 };

/*
 * The state is the last three bits that went in. Tables B.7 and B.8 of TS 102 361-1, as the four bits that
 * are sent.
 */
static unsigned symbol_for(unsigned state, unsigned tribit)
{
    static const uint8_t first_points[STATES] = {0, 4, 1, 5, 3, 7, 2, 6};
    static const uint8_t symbols[16] = {0x2, 0xa, 0x7, 0xf, 0xe, 0x6, 0xb, 0x3,
                                        0xd, 0x5, 0x8, 0x0, 0x1, 0x9, 0x4, 0xc};
    static const uint8_t cycle[] = {0, 4, 2, 6, 0, 4, 2, 6};
    static const uint8_t place_in_cycle[] = {0, 2, 1, 3};
    unsigned first = first_points[state];
    return symbols[(cycle[place_in_cycle[first / 2] + tribit / 2] | (first & 1)) + 8 * (tribit & 1)];
}

static unsigned place_of(unsigned step, unsigned bit)
{
    static const uint8_t columns[] = {0, 13, 25, 37};
    unsigned at = 4 * (columns[step % 4] + step / 4) + bit;
    if (at < HALF_BITS)
        return at;
    return at + MIDDLE_BITS;
}

void trellis_write(uint8_t burst[BURST_LENGTH], const uint8_t block[TRELLIS_LENGTH])
{
    for (unsigned step = 0, state = 0; step < STEPS; step++) {
        unsigned tribit = step < STEPS - 1 ? (unsigned)bits_get(block, 3 * step, 3) : 0;
        for (unsigned bit = 0; bit < 4; bit++)
            bit_put(burst, place_of(step, bit), symbol_for(state, tribit) >> (3 - bit));
        state = tribit;
    }
}

/* Viterbi's algorithm, counting wrong bits. */
void trellis_read(const uint8_t burst[BURST_LENGTH], uint8_t block[TRELLIS_LENGTH])
{
    uint8_t came_from[STEPS][STATES] = {0};
    unsigned costs[STATES] = {0, FAR, FAR, FAR, FAR, FAR, FAR, FAR};
    for (unsigned step = 0; step < STEPS; step++) {
        unsigned symbol = 0;
        unsigned next[STATES];
        for (unsigned bit = 0; bit < 4; bit++)
            symbol = symbol << 1 | bit_get(burst, place_of(step, bit));
        for (unsigned to = 0; to < STATES; to++) {
            next[to] = UINT16_MAX;
            for (unsigned from = 0; from < STATES; from++) {
                unsigned cost = costs[from] + (unsigned)__builtin_popcount(symbol ^ symbol_for(from, to));
                if (cost < next[to]) {
                    came_from[step][to] = (uint8_t)from;
                    next[to] = cost;
                }
            }
        }
        memcpy(costs, next, sizeof(costs));
    }
    memset(block, 0, TRELLIS_LENGTH);
    for (unsigned step = STEPS - 1, state = 0; step > 0; step--) {
        state = came_from[step][state];
        bits_put(block, 3 * (step - 1), 3, state);
    }
}
