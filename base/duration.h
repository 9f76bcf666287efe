/* Durations as people write them. */
#pragma once

#include "base/clock.h"
#include "base/util.h"

/* Reads a text such as "1.5s", "200 ms", "15m", "1h30min" or "2 weeks" as microseconds. 0 needs no unit. */
bool duration_parse(const char *text, uint64_t *duration);

/* Says what to write instead of a text that duration_parse() refuses. */
const char *duration_advice(const char *text);

struct duration_text {
    char text[32];
};
struct duration_text duration_text(uint64_t duration);
