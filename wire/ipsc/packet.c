#include "wire/ipsc/packet.h"

#include <glib.h>
#include <string.h>

#include "base/bytes.h"

enum { KEY_LENGTH = 20, LIST_ENTRY_LENGTH = 11 };

/* None of the flags for XNL is ever set, since XNL can reprogram a repeater. */
enum { FLAG_MASTER = 0x01, FLAG_VOICE = 0x04, FLAG_DATA = 0x08, FLAG_SIGNED = 0x10, FLAG_CSBK = 0x8000 };

/* The newest and the oldest version of the protocol, as masters give them that work with real repeaters. */
#define VERSIONS 0x04020401

bool ipsc_key_read(const char *text, struct ipsc_key *key)
{
    uint8_t bytes[KEY_LENGTH] = {0};
    *key = (struct ipsc_key){0};
    if (!text)
        return true;
    size_t digits = strlen(text);
    if (!digits || digits > 2 * sizeof(bytes) || text[strspn(text, "0123456789abcdefABCDEF")])
        return false;

    /* A short key has zeros on its left. */
    for (size_t i = 0; i < digits; i++)
        bytes[KEY_LENGTH - 1 - i / 2] |= (uint8_t)(g_ascii_xdigit_value(text[digits - 1 - i]) << 4 * (i % 2));
    *key = (struct ipsc_key){true, signature_prepare(bytes, sizeof(bytes))};
    return true;
}

size_t ipsc_sign(const struct ipsc_key *key, uint8_t *bytes, size_t length)
{
    if (!key->signs)
        return length;
    signature_write(&key->prepared, bytes, length, bytes + length, IPSC_SIGNATURE_LENGTH);
    return length + IPSC_SIGNATURE_LENGTH;
}

size_t ipsc_check_signature(const struct ipsc_key *key, const uint8_t *bytes, size_t length)
{
    if (!key->signs)
        return length;
    if (length < IPSC_HEAD_LENGTH + IPSC_SIGNATURE_LENGTH)
        return 0;
    length -= IPSC_SIGNATURE_LENGTH;
    return signature_holds(&key->prepared, bytes, length, bytes + length, IPSC_SIGNATURE_LENGTH) ? length : 0;
}

bool ipsc_says_signed(const uint8_t *bytes)
{
    return get_be32(bytes + IPSC_FLAGS) & FLAG_SIGNED;
}

size_t ipsc_write_head(uint8_t *bytes, enum ipsc_type type, uint32_t sender)
{
    bytes[IPSC_TYPE] = (uint8_t)type;
    put_be32(bytes + IPSC_SENDER, sender);
    return IPSC_HEAD_LENGTH;
}

size_t ipsc_write_state(uint8_t *bytes, enum ipsc_type type, uint32_t sender, uint8_t mode, bool signs)
{
    uint32_t flags = FLAG_VOICE | FLAG_DATA | FLAG_CSBK;
    if (signs)
        flags |= FLAG_SIGNED;
    if (type == IPSC_REGISTER_REPLY || type == IPSC_KEEPALIVE_REPLY)
        flags |= FLAG_MASTER;
    ipsc_write_head(bytes, type, sender);
    bytes[IPSC_MODE] = mode;
    put_be32(bytes + IPSC_FLAGS, flags);

    uint8_t *next = bytes + IPSC_VERSION;
    if (type == IPSC_REGISTER_REPLY) {
        put_be16(next, 1); /* The number of peers. */
        next += sizeof(uint16_t);
    }
    put_be32(next, VERSIONS);
    return (size_t)(next - bytes) + sizeof(uint32_t);
}

size_t ipsc_write_list(uint8_t *bytes, uint32_t sender, uint32_t id, struct address_port peer, uint8_t mode)
{
    uint8_t *list = bytes + ipsc_write_head(bytes, IPSC_LIST, sender);
    put_be16(list, LIST_ENTRY_LENGTH);
    uint8_t *entry = list + sizeof(uint16_t);
    put_be32(entry, id);
    put_be32(entry + 4, peer.address);
    put_be16(entry + 8, peer.port);
    entry[10] = mode;
    return (size_t)(entry - bytes) + LIST_ENTRY_LENGTH;
}
