/*
 * The answer to a command: one value, or a list of them. It is made in small slices, as its reader asks for
 * them, so that neither a long list nor a slow reader holds up control.
 */
#pragma once

#include "config/config.h"

/* A slice looks at no more than this many endpoints, sites or other items. */
enum { SLICE_ITEMS = 256 };

struct answer {
    GQueue items;
    bool list;
    bool for_guest;
    bool must_finish; /* It changes the hub, so it goes on even if its reader has gone. */
    bool finished;    /* Nothing more will be added. */
    bool waiting;     /* The maker can do nothing until it calls answer_resume(). */
    enum exit_status status;
    struct error error;

    /* These belong to the maker. Both functions may be NULL. */
    void (*produce)(struct answer *answer); /* Does one slice, which may add items or finish the answer. */
    void (*release)(struct answer *answer);
    void *maker;

    /* The reader is called when there is news from outside produce(). It must not free the answer. */
    void (*ready)(void *reader);
    void *reader;

    /* The witness is called once: when the answer is finished, or when it is freed before that. */
    void (*ended)(const struct answer *answer, void *witness);
    void *witness;
};

struct answer *answer_new(void);
void answer_free(struct answer *answer);

/* Releases the maker that the answer had, if any. */
void answer_set_maker(struct answer *answer, void (*produce)(struct answer *answer),
                      void (*release)(struct answer *answer), void *maker);

/* Serves as `release` for a maker that is one block of memory. */
void answer_free_maker(struct answer *answer);

/* Each takes the reference. A reader that is too far behind is cut off. */
void answer_add(struct answer *answer, json_t *item);
void answer_with(struct answer *answer, json_t *value);

void answer_resume(struct answer *answer);
void answer_finish(struct answer *answer);
void answer_fail(struct answer *answer, enum exit_status status, const char *format, ...) PRINTF_LIKE(3);

/* Fails the answer for bad usage, and yields false. */
#define MISUSED(answer, ...) (answer_fail(answer, EXIT_USAGE, __VA_ARGS__), false)

/* Returns the next item. If there is none it does one slice first, and may still return NULL. */
json_t *answer_take(struct answer *answer);

/* Whether answer_take() has an item to give or a slice to do. */
bool answer_has_work(const struct answer *answer);

/* Whether the answer is finished, and all its items have been taken. */
bool answer_is_over(const struct answer *answer);
