/* HMAC-SHA1 with a key that is prepared once. Signing allocates nothing. */
#pragma once

#include "base/util.h"

enum { SIGNATURE_LENGTH = 20 };

/* The states of SHA-1 after the inner and the outer pad. It is plain data, and as secret as the key. */
struct signature_key {
    uint32_t inner[5], outer[5];
};

struct signature_key signature_prepare(const void *key, size_t key_length);

/* Writes the first `signature_length` bytes of the HMAC, which are SIGNATURE_LENGTH at most. */
void signature_write(const struct signature_key *key, const uint8_t *bytes, size_t length, uint8_t *signature,
                     size_t signature_length);

/* Checks such a signature, in a time that does not depend on where it is wrong. */
bool signature_holds(const struct signature_key *key, const uint8_t *bytes, size_t length,
                     const uint8_t *signature, size_t signature_length);
