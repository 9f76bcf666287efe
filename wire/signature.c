#include "wire/signature.h"

/* Only OpenSSL's low-level functions have a state that can be copied with no allocation. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/crypto.h>
#include <openssl/sha.h>
#include <string.h>

enum { INNER_PAD = 0x36, OUTER_PAD = 0x5c };

static void hash_pad(const uint8_t key[SHA_CBLOCK], uint8_t pad, uint32_t state[5])
{
    uint8_t block[SHA_CBLOCK];
    SHA_CTX context;
    for (size_t i = 0; i < sizeof(block); i++)
        block[i] = key[i] ^ pad;
    SHA1_Init(&context);
    SHA1_Update(&context, block, sizeof(block));
    state[0] = context.h0;
    state[1] = context.h1;
    state[2] = context.h2;
    state[3] = context.h3;
    state[4] = context.h4;
}

struct signature_key signature_prepare(const void *key, size_t key_length)
{
    uint8_t block[SHA_CBLOCK] = {0};
    struct signature_key prepared;
    if (key_length > sizeof(block))
        SHA1(key, key_length, block);
    else if (key_length)
        memcpy(block, key, key_length);
    hash_pad(block, INNER_PAD, prepared.inner);
    hash_pad(block, OUTER_PAD, prepared.outer);
    return prepared;
}

static void hash_after_pad(const uint32_t state[5], const uint8_t *bytes, size_t length,
                           uint8_t digest[SIGNATURE_LENGTH])
{
    SHA_CTX context = {
        .h0 = state[0], .h1 = state[1], .h2 = state[2], .h3 = state[3], .h4 = state[4], .Nl = 8 * SHA_CBLOCK};
    SHA1_Update(&context, bytes, length);
    SHA1_Final(digest, &context);
}

void signature_write(const struct signature_key *key, const uint8_t *bytes, size_t length, uint8_t *signature,
                     size_t signature_length)
{
    uint8_t inner[SIGNATURE_LENGTH];
    uint8_t outer[SIGNATURE_LENGTH];
    hash_after_pad(key->inner, bytes, length, inner);
    hash_after_pad(key->outer, inner, sizeof(inner), outer);
    memcpy(signature, outer, MIN(signature_length, sizeof(outer)));
}

bool signature_holds(const struct signature_key *key, const uint8_t *bytes, size_t length,
                     const uint8_t *signature, size_t signature_length)
{
    uint8_t right[SIGNATURE_LENGTH];
    signature_write(key, bytes, length, right, sizeof(right));
    return signature_length && signature_length <= sizeof(right) &&
           CRYPTO_memcmp(right, signature, signature_length) == 0;
}
