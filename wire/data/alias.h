/* The talker alias: a name that a radio spreads over up to four LCs of its voice call (ETSI TS 102 361-2). */
#pragma once

#include "wire/dmr/lc.h"

enum {
    ALIAS_PARTS = 4, /* a header and three blocks */
    ALIAS_PART_LENGTH = 7,
    ALIAS_TEXT_BYTES = 64, /* 27 characters of ISO 8859-1 are the longest in UTF-8 */
};

/* An alias as far as its parts have come. It starts as zeros. */
struct alias {
    uint8_t parts[ALIAS_PARTS * ALIAS_PART_LENGTH];
    uint8_t seen;                /* a bit for each part */
    bool whole;                  /* `text` is all of it, and not just its start */
    char text[ALIAS_TEXT_BYTES]; /* UTF-8 with no control characters; empty until the header has come */
};

bool lc_is_alias(const struct lc *lc);

/* Takes any LC, in any order. True if this one makes the alias whole, or makes it another whole alias. */
bool alias_add(struct alias *alias, const struct lc *lc);
