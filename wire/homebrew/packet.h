/* The Homebrew packets that are not bursts: the log-in, the description, pings and closing. */
#pragma once

#include "base/bytes.h"
#include "wire/offsets.h"

/* The identifier and the word of each kind. A word comes before any shorter one that it starts with. */
#define HOMEBREW_KINDS(X)     \
    X(LOGIN, "RPTL")          \
    X(KEY, "RPTK")            \
    X(CLOSE, "RPTCL")         \
    X(DESCRIPTION, "RPTC")    \
    X(OPTIONS, "RPTO")        \
    X(PING, "RPTPING")        \
    X(POSITION, "RPTG")       \
    X(ACK, "RPTACK")          \
    X(BEACON, "RPTSBKN")      \
    X(PONG, "MSTPONG")        \
    X(NAK, "MSTNAK")          \
    X(MASTER_CLOSE, "MSTCL")  \
    X(ALIAS, "DMRA")          \
    X(RADIO_POSITION, "DMRG") \
    X(GATEWAY_DESCRIPTION, "DMRC")

enum homebrew_kind {
#define X(id, word) HOMEBREW_##id,
    HOMEBREW_KINDS(X)
#undef X
        HOMEBREW_UNKNOWN
};

enum { HOMEBREW_HASH_LENGTH = 32, HOMEBREW_HEAD_MAX = 11 };

struct homebrew_packet {
    enum homebrew_kind kind;
    bool has_id; /* Some masters send their words bare. */
    uint32_t id; /* In the answer to RPTL this is the salt. */
    const uint8_t *rest;
    size_t rest_length;
};

struct homebrew_packet homebrew_read(const uint8_t *bytes, size_t length);
const char *homebrew_word(enum homebrew_kind kind);

/* Writes the word and the ID, and returns their length. */
size_t homebrew_write_head(uint8_t bytes[HOMEBREW_HEAD_MAX], enum homebrew_kind kind, uint32_t id);

/* The hash that proves a key in RPTK. */
void homebrew_hash(uint32_t salt, const char *key, uint8_t hash[HOMEBREW_HASH_LENGTH]);

/* What a client says of itself. The texts are as it sent them, without their padding. */
struct homebrew_description {
    char callsign[9], place[21], software[41], package[41];
    uint32_t rx_hz, tx_hz;
    uint8_t colour;
    bool simplex;

    /* In hundredths of a degree, which is too coarse to show a hotspot's house. Both are 0 if not known. */
    int16_t latitude, longitude;
};

/* Any contents are taken. A number that cannot be read is 0. */
void homebrew_read_description(const uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH],
                               struct homebrew_description *description);
void homebrew_write_description(uint8_t bytes[HOMEBREW_DESCRIPTION_LENGTH], uint32_t id,
                                const struct homebrew_description *description);
