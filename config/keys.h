/*
 * The one table of config keys, which drives reading, showing and reloading, and the types of their values.
 */
#pragma once

#include "config/config.h"

struct key;

struct value_type {
    /* `text` may be changed. The message is without file, line or key. A warning goes into `error` too. */
    bool (*parse)(const struct key *key, char *text, void *field, struct error *error);
    json_t *(*show)(const struct key *key, const void *field);
    void (*clear)(void *field);
};

extern const struct value_type type_choice, type_flag, type_number, type_duration, type_text, type_addresses,
    type_address_port, type_talkgroups, type_ids, type_site_ids, type_blocks, type_maps, type_priorities,
    type_protocol;

enum key_flag {
    KEY_RESTART = 1,            /* A reload cannot change the key. */
    KEY_HIDDEN = 2,             /* The value is a secret or a file name, and is not shown. */
    KEY_OFF = 4,                /* "off" is allowed, and stored as zero */
    KEY_ALL = 8,                /* "all" is allowed */
    KEY_NEEDED = 16,            /* The key may not be empty. */
    KEY_PATH = 32 | KEY_HIDDEN, /* A relative path starts at the folder of the config file. */
};

struct key {
    const char *name;
    unsigned sections; /* A bit for each section that has the key. */
    const struct value_type *type;
    size_t offset; /* Where the value is: in struct config, site, alert or user. */
    const char *fallback;
    unsigned flags;
    uint64_t least, most;
    const char *const *choices;
};

enum { KEYS_MAX = 128 };

extern const struct key config_keys[];
extern const size_t config_key_count;

static inline void *key_field(const struct key *key, const void *owner)
{
    return (char *)owner + key->offset;
}

/* Checks what spans keys and sections, and derives the rest of struct config. `line` gets the place, or 0. */
bool config_finish(struct config *config, unsigned *line, struct error *error);

/* claims.c: notes which addresses and IDs a site admits. Once all are in, no two sites may claim the same. */
GArray *claims_new(void);
void claims_add(struct config *config, const struct site *site);
bool claims_settle(struct config *config, unsigned *line, struct error *error);

/* protocols.c: checks the keys of a [site] against its protocol, and prepares its key. */
bool protocol_check_site(struct config *config, struct site *site, struct error *error);

/* trunks.c: checks a [trunk]. `taken` is a set of texts, in which the trunks before it have left their marks.
 */
bool trunk_check(struct config *config, struct site *site, GHashTable *taken, struct error *error);

void config_warn(struct config *config, const char *format, ...) PRINTF_LIKE(2);
