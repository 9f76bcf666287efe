/* Durations as people write them. */
#pragma once

#include "base/clock.h"
#include "base/util.h"

/* Reads a text such as "1.5s", "200 ms", "15min", "1h" or "90d" as microseconds. 0 needs no unit. */
bool duration_parse(const char *text, uint64_t *duration);

struct duration_text {
    char text[32];
};
struct duration_text duration_text(uint64_t duration);
