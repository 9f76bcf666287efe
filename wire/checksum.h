/* The Internet checksum (RFC 1071). Sums are kept in the machine's byte order and stored as they are. */
#pragma once

#include <string.h>

#include "base/bytes.h"

WIRE_INLINE uint16_t checksum_fold32(uint32_t sum)
{
    return (uint16_t)((sum + (sum << 16 | sum >> 16)) >> 16);
}

WIRE_INLINE uint16_t checksum_fold(uint64_t sum)
{
    return checksum_fold32((uint32_t)((sum + (sum << 32 | sum >> 32)) >> 32));
}

/* Adds bytes to an unfolded sum. Only the last piece of a sum may have an odd length. */
WIRE_INLINE uint64_t checksum_add(uint64_t sum, const uint8_t *p, size_t length)
{
    uint32_t word;
    for (; length >= sizeof(word); p += sizeof(word), length -= sizeof(word)) {
        memcpy(&word, p, sizeof(word));
        sum += word;
    }
    word = 0;
    memcpy(&word, p, length);
    return sum + word;
}

/*
 * Sums a length that is a multiple of 4, and known to the compiler, with no loop left. The sum is below 2^34.
 */
WIRE_INLINE uint64_t checksum_of_words(const uint8_t *p, size_t length)
{
    __extension__ unsigned __int128 sum = 0;
    uint32_t rest = 0;
#pragma GCC unroll 10
    for (size_t at = 0; at + sizeof(uint64_t) <= length; at += sizeof(uint64_t))
        sum += get_word(p + at);
    if (length % sizeof(uint64_t))
        memcpy(&rest, p + length - sizeof(rest), sizeof(rest));
    return (uint64_t)(sum >> 64) + ((uint64_t)sum >> 32) + (uint32_t)sum + rest;
}

WIRE_INLINE void checksum_store(uint8_t *field, uint64_t sum)
{
    uint16_t checksum = (uint16_t)~checksum_fold(sum);
    memcpy(field, &checksum, sizeof(checksum));
}

/* Whether a sum that includes its checksum field is right. */
WIRE_INLINE bool checksum_holds(uint64_t sum)
{
    return checksum_fold(sum) == UINT16_MAX;
}
