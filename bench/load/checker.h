/*
 * Checking every copy. Each voice burst and each block of data says its own serial number, which survives any
 * master. That number leads to a record of what was sent, with no hash table and no allocation.
 */
#pragma once

#include "bench/load/plan.h"

/* The identifier of each count, which is also its name in JSON, and what it means. */
#define COPY_FAULTS(X)                \
    X(missing, "never came")          \
    X(late, "came late")              \
    X(damaged, "were damaged")        \
    X(duplicated, "came twice")       \
    X(reordered, "came out of order") \
    X(misdelivered, "went to the wrong repeater")

struct copy_counts {
    uint64_t expected; /* The copies of voice bursts and blocks that the master owes. */
    uint64_t arrived;  /* Those of them that came whole, each counted once. */
    uint64_t other;    /* Headers, terminators and the like, which a master may make anew or leave out. */
#define X(name, meaning) uint64_t name;
    COPY_FAULTS(X)
#undef X
};

struct checker *checker_new(const struct load_plan *plan);
void checker_free(struct checker *checker);

/* Starts the counts again. Copies of all that was sent before are ignored from now on. */
void checker_restart(struct checker *checker);

/* Writes the next serial number into a voice burst or a block of rate 1/2, and expects its copies. */
void checker_mark(struct checker *checker, uint32_t talkgroup, struct packet *packet, uint64_t now);

/* Checks a datagram that came to a repeater's voice port. It returns false if that is no part of a call. */
bool checker_take(struct checker *checker, uint32_t repeater, const uint8_t *payload, size_t length,
                  uint64_t now);

struct copy_counts checker_counts(const struct checker *checker);

/* The delay that `share` of the copies stayed within, in microseconds, rounded up by 7% at most. */
uint64_t checker_delay(const struct checker *checker, double share);

/* When the latest of the expected copies came. */
uint64_t checker_last_arrival(const struct checker *checker);

uint64_t copy_faults(const struct copy_counts *counts);
