/* The packets of IP Site Connect that carry no call, and the key that signs all packets. */
#pragma once

#include "base/address.h"
#include "wire/offsets.h"
#include "wire/signature.h"

/* This is room for any of the packets below, with a signature. */
enum { IPSC_SHORT_MAX = 32 };

/* The mode of a working digital repeater with both slots linked. */
enum { IPSC_MODE_LINKED = 0x6a };

struct ipsc_key {
    bool signs; /* Without a key, packets have no signature. */
    struct signature_key prepared;
};

/* Reads up to 40 hex digits. NULL gives no key. It returns false for any other text. */
bool ipsc_key_read(const char *text, struct ipsc_key *key);

/* Adds the signature if there is a key, and returns the packet's new length. */
size_t ipsc_sign(const struct ipsc_key *key, uint8_t *bytes, size_t length);

/* Returns the length without the signature, or 0 if that is missing or wrong. */
size_t ipsc_check_signature(const struct ipsc_key *key, const uint8_t *bytes, size_t length);

/* Whether a repeater with this mode passes a slot's calls to and from the network. */
static inline bool ipsc_slot_is_linked(uint8_t mode, unsigned slot)
{
    return (mode >> (slot ? 0 : 2) & 3) == 2;
}

/* Whether a registration or a keep-alive says that its sender has a key. */
bool ipsc_says_signed(const uint8_t *bytes);

/* Each of these writes a packet with no signature, and returns its length. */
size_t ipsc_write_head(uint8_t *bytes, enum ipsc_type type, uint32_t sender);

/* Writes a registration, a keep-alive or the master's reply to either. */
size_t ipsc_write_state(uint8_t *bytes, enum ipsc_type type, uint32_t sender, uint8_t mode, bool signs);

/* Writes a list that holds one peer. */
size_t ipsc_write_list(uint8_t *bytes, uint32_t sender, uint32_t id, struct address_port peer, uint8_t mode);
