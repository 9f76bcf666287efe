/* Names for radios and talkgroups, from the lists that people download, export or keep in a spreadsheet. */
#pragma once

#include "base/error.h"

#include "base/json.h"

enum names_kind { NAMES_RADIOS, NAMES_TALKGROUPS, NAMES_KIND_COUNT };
enum { NAMES_BYTES_MAX = 128 << 20 };

/* Where a list is and how to read it, as the config says. Each text may be NULL. */
struct names_source {
    char *path;
    char *encoding;
    char *columns; /* Titles or numbers with commas between them: the ID's first, and then the name's. */
};

/* The config's key for a list's path. Those for its encoding and its columns begin with it. */
const char *names_key(enum names_kind kind);

/* Each returns NULL for a list that is empty, cut off, or no list at all. */
struct names *names_parse(enum names_kind kind, const struct names_source *source, const char *bytes,
                          size_t size, struct error *error);
struct names *names_load(enum names_kind kind, const struct names_source *source, struct error *error);

/* The functions down to names_resolve() take NULL as an empty list. */
void names_free(struct names *names);

/*
 * Takes a further reference, which names_free() gives back. A list never changes, so any thread may read it.
 */
struct names *names_hold(const struct names *names);

size_t names_count(const struct names *names);
const char *names_find(const struct names *names, uint32_t id);

/* Gives the IDs in rising order, and 0 past the last. */
uint32_t names_id_at(const struct names *names, size_t place);

/* Gives each thing that was guessed or left out in turn, and NULL past the last. */
const char *names_warning(const struct names *names, size_t place);

/* Reads an ID as people give it: a number, TG91, a callsign or a name. A name with several IDs is refused. */
bool names_resolve(const struct names *names, enum names_kind kind, const char *text, uint32_t *id,
                   struct error *error);

/* Does the same for a request's parameter, and leaves `id` alone if that is not there. */
bool names_option(const struct names *names, enum names_kind kind, const json_t *request, const char *name,
                  uint32_t *id, struct error *error);

/* Says how the list was read: its form, its encoding and the columns that were chosen. */
const char *names_reading(const struct names *names);
