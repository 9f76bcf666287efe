/*
 * The answer to a command: one value, or a list of them. A list is made a few items at a time, as its reader
 * takes them, so that neither a long list nor a slow reader holds up control.
 */
#pragma once

#include "config/config.h"

struct answer {
    GQueue items;
    bool list;
    bool for_guest;
    bool finished; /* nothing more will be added */
    enum exit_status status;
    struct error error;

    /* The maker's. Both functions may be NULL. */
    void (*produce)(struct answer *answer); /* adds items or finishes, now or later */
    void (*release)(struct answer *answer);
    void *maker;

    /* The reader's: called when there is news, outside produce(). It must not free the answer. */
    void (*ready)(void *reader);
    void *reader;
};

struct answer *answer_new(void);
void answer_free(struct answer *answer);

/* Each takes the reference. A reader that is too far behind is cut off. */
void answer_add(struct answer *answer, json_t *item);
void answer_with(struct answer *answer, json_t *value);

void answer_finish(struct answer *answer);
void answer_fail(struct answer *answer, enum exit_status status, const char *format, ...) PRINTF_LIKE(3);

/* Yields false. */
#define MISUSED(answer, ...) (answer_fail(answer, EXIT_USAGE, __VA_ARGS__), false)

/* The next item, or NULL if there is none now. */
json_t *answer_take(struct answer *answer);
