/* A keyed hash, so that nobody outside can choose input that collides. Each hub draws its own key. */
#pragma once

#include "base/util.h"

struct hash_key {
    uint64_t words[2];
};

HOT_INLINE uint64_t hash_mix(uint64_t a, uint64_t b)
{
    __extension__ unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

HOT_INLINE uint64_t hash_word(const struct hash_key *key, uint64_t word)
{
    return hash_mix(hash_mix(word ^ key->words[0], key->words[1] | 1), 0x9e3779b97f4a7c15);
}
