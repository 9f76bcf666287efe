#include "config/secrets.h"

#include <glib.h>
#include <sodium.h>
#include <string.h>

#define DIGEST_PREFIX "sha256:"
#define ALPHABET sodium_base64_VARIANT_URLSAFE_NO_PADDING

/* What checking one password may cost the hub, and the least memory that makes guessing dear. */
enum { MEMORY_KIB_MAX = 256 << 10, PASSES_MAX = 10, MEMORY_KIB_ADVISED = 19 << 10 };

/* It fails only if the system has no source of randomness, and then nothing here is safe. */
static void start_sodium(void)
{
    if (sodium_init() < 0)
        abort();
}

/* Keyboards differ in whether an accent is a character of its own. */
static char *normal_form(const char *password)
{
    char *normal = g_utf8_normalize(password, -1, G_NORMALIZE_NFC);
    if (!normal)
        return g_strdup(password);
    return normal;
}

char *password_hash(const char *password)
{
    start_sodium();
    char hash[crypto_pwhash_STRBYTES];
    g_autofree char *normal = normal_form(password);
    int status = crypto_pwhash_str_alg(hash, normal, strlen(normal), crypto_pwhash_OPSLIMIT_INTERACTIVE,
                                       crypto_pwhash_MEMLIMIT_INTERACTIVE, crypto_pwhash_ALG_ARGON2ID13);
    sodium_memzero(normal, strlen(normal));
    if (status != 0)
        return NULL;
    return g_strdup(hash);
}

bool password_matches(const char *hash, const char *password)
{
    start_sodium();
    char whole[crypto_pwhash_STRBYTES] = "";
    g_strlcpy(whole, hash, sizeof(whole));
    g_autofree char *normal = normal_form(password);
    int status = crypto_pwhash_str_verify(whole, normal, strlen(normal));
    sodium_memzero(normal, strlen(normal));
    return status == 0;
}

/* libsodium has no function that only reads a hash, but this one fails if it cannot. */
static bool is_whole_hash(const char *text)
{
    char whole[crypto_pwhash_STRBYTES] = "";
    if (g_strlcpy(whole, text, sizeof(whole)) >= sizeof(whole))
        return false;

    /* A hash that has lost its end may still be read, so the length of its last part is checked too. */
    if (strlen(strrchr(text, '$') + 1) < sodium_base64_ENCODED_LEN(DIGEST_BYTES, ALPHABET) - 1)
        return false;
    return crypto_pwhash_str_needs_rehash(whole, crypto_pwhash_OPSLIMIT_INTERACTIVE,
                                          crypto_pwhash_MEMLIMIT_INTERACTIVE) >= 0;
}

static uint64_t number_after(const char *hash, const char *label)
{
    return g_ascii_strtoull(strstr(hash, label) + strlen(label), NULL, 10);
}

/* No message quotes the text, since it may be a password. */
bool password_check_hash(const char *text, struct error *error)
{
    start_sodium();
    if (!g_str_has_prefix(text, crypto_pwhash_argon2id_STRPREFIX))
        return FAIL(error, "this is not an Argon2id hash, and the config never holds a plain password; run "
                           "`mschub user NAME`, and paste what it prints");
    if (!is_whole_hash(text))
        return FAIL(error, "the hash is damaged or cut short; paste the whole line that `mschub user NAME` "
                           "prints, and keep a shell from expanding its $ signs");
    uint64_t memory = number_after(text, "$m=");
    if (memory > MEMORY_KIB_MAX || number_after(text, ",t=") > PASSES_MAX)
        return FAIL(error,
                    "the hash asks for more than %d MiB or %d passes at each log-in; make one with `mschub "
                    "user NAME`",
                    MEMORY_KIB_MAX >> 10, PASSES_MAX);
    if (memory < MEMORY_KIB_ADVISED)
        error_set(error, "the hash is cheap to guess at; make a stronger one with `mschub user NAME`");
    return true;
}

struct digest secret_digest(const char *secret)
{
    struct digest digest;
    crypto_hash_sha256(digest.bytes, (const uint8_t *)secret, strlen(secret));
    return digest;
}

bool digests_match(const struct digest *one, const struct digest *other)
{
    return sodium_memcmp(one->bytes, other->bytes, DIGEST_BYTES) == 0;
}

bool secrets_match(const char *one, const char *other)
{
    struct digest first = secret_digest(one);
    struct digest second = secret_digest(other);
    return digests_match(&first, &second);
}

uint64_t digest_number(const struct digest *digest)
{
    uint64_t number;
    memcpy(&number, digest->bytes, sizeof(number));
    return number;
}

char *digest_text(const struct digest *digest)
{
    char digits[2 * DIGEST_BYTES + 1];
    sodium_bin2hex(digits, sizeof(digits), digest->bytes, DIGEST_BYTES);
    return g_strconcat(DIGEST_PREFIX, digits, NULL);
}

bool digest_parse(const char *text, struct digest *digest)
{
    if (!g_str_has_prefix(text, DIGEST_PREFIX))
        return false;
    const char *digits = text + strlen(DIGEST_PREFIX);
    size_t length;
    return sodium_hex2bin(digest->bytes, DIGEST_BYTES, digits, strlen(digits), NULL, &length, NULL) == 0 &&
           length == DIGEST_BYTES;
}

static char *encode(const uint8_t bytes[DIGEST_BYTES])
{
    size_t size = sodium_base64_ENCODED_LEN(DIGEST_BYTES, ALPHABET);
    return sodium_bin2base64(g_malloc(size), size, bytes, DIGEST_BYTES, ALPHABET);
}

char *secret_new(void)
{
    start_sodium();
    uint8_t bytes[DIGEST_BYTES];
    randombytes_buf(bytes, sizeof(bytes));
    return encode(bytes);
}

char *secret_sign(const char *key, const char *text)
{
    uint8_t signature[crypto_auth_BYTES];
    struct digest short_key = secret_digest(key);
    crypto_auth(signature, (const uint8_t *)text, strlen(text), short_key.bytes);
    return encode(signature);
}
