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

static inline uint64_t bits_get(const uint8_t *bytes, unsigned at, unsigned count)
{
    uint64_t value = 0;
    for (unsigned i = 0; i < count; i++)
        value = value << 1 | bit_get(bytes, at + i);
    return value;
}

static inline void bits_put(uint8_t *bytes, unsigned at, unsigned count, uint64_t value)
{
    for (unsigned i = 0; i < count; i++)
        bit_put(bytes, at + i, (unsigned)(value >> (count - 1 - i)));
}
