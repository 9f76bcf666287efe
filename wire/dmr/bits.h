/* Bit fields in a byte string, counted from the most significant bit of the first byte. */
#pragma once

#include "base/bytes.h"

WIRE_INLINE unsigned bit_get(const uint8_t *bytes, unsigned at)
{
    return bytes[at / 8] >> (7 - at % 8) & 1;
}

WIRE_INLINE void bit_put(uint8_t *bytes, unsigned at, unsigned bit)
{
    bytes[at / 8] = (uint8_t)((bytes[at / 8] & ~(0x80U >> at % 8)) | (bit & 1) << (7 - at % 8));
}

/* A field has 57 bits at most, so that the bytes which it touches fit into one word. */
WIRE_INLINE uint64_t bits_get(const uint8_t *bytes, unsigned at, unsigned count)
{
    unsigned end = (at + count + 7) / 8;
    uint64_t word = 0;
#pragma GCC unroll 8
    for (unsigned i = at / 8; i < end; i++)
        word = word << 8 | bytes[i];
    return word >> (8 * end - at - count) & ((1ULL << count) - 1);
}

WIRE_INLINE void bits_put(uint8_t *bytes, unsigned at, unsigned count, uint64_t value)
{
    unsigned end = (at + count + 7) / 8;
    unsigned after = 8 * end - at - count;
    uint64_t mask = ((1ULL << count) - 1) << after;
    value = value << after & mask;
#pragma GCC unroll 8
    for (unsigned i = end; i > at / 8; i--) {
        bytes[i - 1] = (uint8_t)((bytes[i - 1] & ~mask) | value);
        mask >>= 8;
        value >>= 8;
    }
}
