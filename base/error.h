/* An error on its way to the user: what failed, on which input, and what to do. */
#pragma once

#include "base/util.h"

struct error {
    char text[1024];
};

/* The text may be among the arguments, to put something in front of it. */
void error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2);

/* Sets the error and yields false. */
#define FAIL(error, ...) (error_set(error, __VA_ARGS__), false)
