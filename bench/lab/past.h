/* Writes the history that a made-up network would have left, for benchmarks and pictures of the console. */
#pragma once

#include "base/error.h"
#include "base/util.h"

struct past {
    unsigned sites, days;
    unsigned calls_a_day; /* Each site makes so many, among 20 radios and 4 talkgroups. */
    const char *const
        *names;     /* With NULL the sites are site-0001 and so on. Ten customers own them in turn. */
    uint64_t until; /* It is a date. */
};

/* A site is down about once a week. The file must not exist yet. */
bool past_write(const char *path, const struct past *past, struct error *error);
