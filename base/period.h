/*
 * Times and periods as people write them. docs/commands.md lists the forms.
 *
 * A time stands for the start of what it names, and a period ends before its `until`. So since 2026-11 until
 * 2026-12 is November, and so is during 2026-11. Every time is in UTC unless a zone follows it.
 */
#pragma once

#include "base/error.h"
#include "base/json.h"

/* These are dates. An end that is open is 0. */
struct period {
    uint64_t since, until;
    bool zone_assumed; /* A word such as "today" came with no zone, so the user should be told of UTC. */
};

/*
 * Reads the texts "since", "until" and "during" of a request or of a command's options. Each may be missing.
 * `now` is today's date. The error begins with the name of the text that is wrong.
 */
bool period_read(const json_t *request, uint64_t now, struct period *period, struct error *error);

/* Gives "from 2026-11-01 00:00 to 2026-12-01 00:00 UTC", or the like. Release it with g_free(). */
char *period_text(const struct period *period);
