/*
 * Slowing down whoever guesses passwords. A try counts against its address, against the name, and against all
 * strangers together. A browser in which the user has logged in before counts only against itself, so no
 * stranger can keep it out. Nothing here knows which names exist.
 */
#pragma once

#include "base/util.h"

struct guess {
    const char *address; /* It is IPv4 or IPv6. */
    const char *name;
    const char *browser; /* It is the mark of a browser that has been proved, or NULL. */
};

struct guessing *guessing_new(void);
void guessing_free(struct guessing *guessing);

/*
 * Returns how long the client must still wait, or 0 if it may try. A try counts as wrong from that moment, so
 * many tries at once gain nothing.
 */
uint64_t guessing_admit(struct guessing *guessing, const struct guess *guess, uint64_t now);

/* Takes back one try that was right. Earlier ones stay, so that one account is no help in guessing others. */
void guessing_forgive(struct guessing *guessing, const struct guess *guess);
