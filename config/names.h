/* Names for radios and talkgroups, from the lists that people download or keep in a spreadsheet. */
#pragma once

#include "base/error.h"

enum names_kind { NAMES_RADIOS, NAMES_TALKGROUPS, NAMES_KIND_COUNT };
enum { NAMES_BYTES_MAX = 128 << 20 };

/* Each returns NULL for a list that is empty, cut off, or no list at all. */
struct names *names_parse(enum names_kind kind, const char *bytes, size_t size, struct error *error);
struct names *names_load(enum names_kind kind, const char *path, struct error *error);

/* These three take NULL as an empty list. */
void names_free(struct names *names);
size_t names_count(const struct names *names);
const char *names_find(const struct names *names, uint32_t id);
