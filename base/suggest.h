/* "Did you mean": the nearest of some words to one that was mistyped. */
#pragma once

#include "base/util.h"

struct suggestion {
    const char *best; /* NULL while none is near enough */
    size_t distance;
};

void suggest(struct suggestion *suggestion, const char *typed, const char *candidate);
