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
    type_protocol, type_degrees, type_events, type_patterns, type_reading;

/* These serve each type whose value is an array of texts. */
json_t *show_texts(const struct key *key, const void *field);
void clear_texts(void *field);

enum key_flag {
    KEY_RESTART = 1,            /* A reload cannot change the key. */
    KEY_HIDDEN = 2,             /* The value is a secret or a file name, and is not shown. */
    KEY_OFF = 4,                /* "off" is allowed, and stored as zero */
    KEY_ALL = 8,                /* "all" is allowed */
    KEY_NEEDED = 16,            /* The key may not be empty. */
    KEY_PATH = 32 | KEY_HIDDEN, /* A relative path starts at the folder of the file that has the key. */
    KEY_LITERAL = 64,           /* Quotes are part of the value. Stored configs may have such a secret. */
};

/* A warning goes into `error` too. */
typedef bool text_check(const char *text, struct error *error);

struct key {
    const char *name;
    unsigned sections; /* A bit for each section that has the key. */
    const struct value_type *type;
    size_t offset; /* Where the value is: in struct config, site, alert or user. */
    const char *fallback;
    unsigned flags;
    uint64_t least, most;
    const char *const *choices;
    text_check *check; /* What a text must pass beside its length, or NULL. */
};

enum { KEYS_MAX = 128 };

extern const struct key config_keys[];
extern const size_t config_key_count;

static inline void *key_field(const struct key *key, const void *owner)
{
    return (char *)owner + key->offset;
}

/* config.c: a config with only its defaults, and the sections that are added to it. */
struct config *config_new(const char *path);
bool key_set(const struct key *key, void *owner, const char *value, struct error *error);

/* Returns the new section's struct, which begins with its heading, or NULL. */
struct heading *config_add_section(struct config *config, enum section section, const char *name,
                                   unsigned line, struct error *error);

static inline bool key_is_in(const struct key *key, enum section section)
{
    return key->sections >> section & 1;
}

/*
 * finish.c: checks what spans keys and sections, and derives the rest of struct config. `hosts` may be NULL.
 */
void config_finish(struct config *config, const struct hosts *hosts);

/* claims.c: notes which addresses and IDs a site admits. Once all are in, no two sites may claim the same. */
GArray *claims_new(void);
void claims_add(struct config *config, const struct site *site);
void claims_settle(struct config *config);

/* protocols.c: checks the keys of a [site] against its protocol, and prepares its key. */
bool protocol_check_site(struct config *config, struct site *site, struct error *error);

/*
 * trunks.c: checks a [trunk]. `taken` is a set of texts, in which the trunks before it have left their marks.
 */
bool trunk_check(struct config *config, struct site *site, GHashTable *taken, struct error *error);

/* alerts.c */
void alerts_finish(struct config *config);
text_check check_webhook, check_header, check_alert_command;

/* geography.c */
text_check check_tiles;

/* messages.c. Everywhere else a line is one of the gathered text, and 0 stands for none. */
struct place {
    const char *path;
    unsigned line;
};

struct line_text {
    char text[256];
};

GArray *stretches_new(void);
void config_note_file(struct config *config, unsigned line, struct place place);
struct place config_place(const struct config *config, unsigned line);

/* Gives "line 3", and the file's name too if the config has several. */
struct line_text config_line_text(const struct config *config, unsigned line);
void config_refuse(struct config *config, unsigned line, const struct error *error);
