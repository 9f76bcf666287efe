/*
 * An error that the supervisor keeps in shared memory, for control to show. Its first byte says whether there
 * is one, so it is stored last. Only a text that replaces another can be read as a mix of the two.
 */
#pragma once

#include <string.h>

#include "base/error.h"

static inline void error_publish(struct error *shared, const struct error *error)
{
    copy_shared(shared->text + 1, error->text + 1, strnlen(error->text, sizeof(error->text) - 1));
    PUBLISH(shared->text[0], error->text[0]);
}

/* Copies the shared error. Returns false if there is none. */
static inline bool error_acquire(const struct error *shared, struct error *error)
{
    error->text[0] = ACQUIRE(shared->text[0]);
    if (!error->text[0])
        return false;
    copy_shared(error->text + 1, shared->text + 1, sizeof(error->text) - 2);
    error->text[sizeof(error->text) - 1] = 0;
    return true;
}
