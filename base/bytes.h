/* SPDX-License-Identifier: BSD-3-Clause OR GPL-2.0-only */
/* Unaligned reads and writes in both byte orders. Compiles for BPF too. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define WIRE_INLINE static inline __attribute__((always_inline))

/*
 * For BPF the compiler does not join the loads of single bytes, because not every processor allows an
 * unaligned load. amd64 and arm64 do, and both are little-endian.
 */
WIRE_INLINE uint16_t get_le16(const uint8_t *p)
{
#ifdef __bpf__
    return *(const uint16_t *)p;
#else
    return (uint16_t)(p[1] << 8 | p[0]);
#endif
}
WIRE_INLINE uint32_t get_le24(const uint8_t *p)
{
    return (uint32_t)p[2] << 16 | get_le16(p);
}
WIRE_INLINE uint32_t get_le32(const uint8_t *p)
{
#ifdef __bpf__
    return *(const uint32_t *)p;
#else
    return (uint32_t)get_le16(p + 2) << 16 | get_le16(p);
#endif
}
WIRE_INLINE uint16_t get_be16(const uint8_t *p)
{
    return __builtin_bswap16(get_le16(p));
}
WIRE_INLINE uint32_t get_be24(const uint8_t *p)
{
    return (uint32_t)get_be16(p) << 8 | p[2];
}
WIRE_INLINE uint32_t get_be32(const uint8_t *p)
{
    return __builtin_bswap32(get_le32(p));
}

/* In the machine's own order: for checksums and hashes, where order does not matter. */
WIRE_INLINE uint64_t get_word(const uint8_t *p)
{
    uint64_t word;
    __builtin_memcpy(&word, p, sizeof(word));
    return word;
}

WIRE_INLINE void put_be16(uint8_t *p, uint32_t value)
{
    p[0] = (uint8_t)(value >> 8);
    p[1] = (uint8_t)value;
}
WIRE_INLINE void put_be24(uint8_t *p, uint32_t value)
{
    put_be16(p, value >> 8);
    p[2] = (uint8_t)value;
}
WIRE_INLINE void put_be32(uint8_t *p, uint32_t value)
{
    put_be16(p, value >> 16);
    put_be16(p + 2, value);
}
WIRE_INLINE void put_le16(uint8_t *p, uint32_t value)
{
    p[0] = (uint8_t)value;
    p[1] = (uint8_t)(value >> 8);
}
WIRE_INLINE void put_le24(uint8_t *p, uint32_t value)
{
    put_le16(p, value);
    p[2] = (uint8_t)(value >> 16);
}
WIRE_INLINE void put_le32(uint8_t *p, uint32_t value)
{
    put_le16(p, value);
    put_le16(p + 2, value >> 16);
}
