/* Passwords and tokens, and the hashes that stand for them in the config. libsodium does the work. */
#pragma once

#include "base/error.h"

enum { PASSWORD_CHARACTERS_MIN = 8, PASSWORD_BYTES_MAX = 256, DIGEST_BYTES = 32 };

/* Returns the Argon2id hash of a password in UTF-8, for g_free(), or NULL if there is no memory for it. */
char *password_hash(const char *password);

/* Takes as long as the hash asks for, which is about a tenth of a second. Keep it off any event loop. */
bool password_matches(const char *hash, const char *password);

/* Fails if the text is no such hash, or would cost too much. A warning goes into `error` too. */
bool password_check_hash(const char *text, struct error *error);

/* A token, or any other secret that is random, is too long to guess. So a quick hash hides it well. */
struct digest {
    uint8_t bytes[DIGEST_BYTES];
};

struct digest secret_digest(const char *secret);

/* Each takes the same time wherever the two differ. */
bool digests_match(const struct digest *one, const struct digest *other);
bool secrets_match(const char *one, const char *other);

/* A digest's first bytes, as the key of a table. */
uint64_t digest_number(const struct digest *digest);

/* In the config a digest is "sha256:" and 64 hex digits. Release the text with g_free(). */
char *digest_text(const struct digest *digest);
bool digest_parse(const char *text, struct digest *digest);

/* Returns 256 random bits in characters that are safe in a header or a cookie, for g_free(). */
char *secret_new(void);

/* Returns a signature of the text in the same characters, for g_free(). */
char *secret_sign(const char *key, const char *text);
