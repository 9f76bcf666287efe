/* Command lines. One table drives both the parsing and the help. */
#pragma once

#include <jansson.h>
#include <stdio.h>

#include "base/error.h"

struct option_spec {
    const char *name;
    const char *value; /* What the help calls the option's value, or NULL for a flag. */
    const char *help;
    char letter;
    bool repeats;
};

struct usage {
    const char *name; /* The command as it is typed, such as "mschub calls". */
    const char *summary;
    const char *arguments;             /* Words in capitals, of which those in brackets may be left out. */
    const struct option_spec *options; /* The list ends with an empty option. */
};

#define OPTIONS(...)             \
    (const struct option_spec[]) \
    {                            \
        __VA_ARGS__,             \
        {                        \
            0                    \
        }                        \
    }

/*
 * Gives an object with a string for each option and, by its word in lower case, each argument. A flag is
 * "yes", and an option that repeats is a list. Returns NULL with `status` set once it has printed help or an
 * error.
 */
json_t *options_parse(const struct usage *usage, int argc, char **argv, enum exit_status *status);

static inline const char *option_text(const json_t *options, const char *name)
{
    return json_string_value(json_object_get(options, name));
}

bool option_flag(const json_t *options, const char *name);

/* Each reads an option's value, and leaves the result alone if the option was not given. */
bool option_number(const json_t *options, const char *name, uint64_t least, uint64_t most, uint64_t *number,
                   struct error *error);
bool option_duration(const json_t *options, const char *name, uint64_t *duration, struct error *error);

/* Prints an error for a person, and returns `status`. */
enum exit_status give_up(enum exit_status status, const char *format, ...) PRINTF_LIKE(2);
