/*
 * The load generator's repeaters. The sim's slaves register and keep alive, and the copies of calls go past
 * them, straight to the checker.
 */
#pragma once

#include <signal.h>

#include "bench/load/checker.h"
#include "bench/load/transport.h"

struct generator {
    struct medium medium;
    const struct load_plan *plan;
    struct transport *transport;
    struct sim *sim;
    struct checker *checker;
    struct talkers *talkers;
    unsigned ports, voice_port; /* How many ports a repeater has, and on which of them it hears calls. */

    uint64_t now;
    uint64_t next_scan;
    guint next_scanned;
    uint64_t answers;          /* How many datagrams have come that were no part of a call. */
    uint64_t last_call_packet; /* When the latest of the others came. */
    uint64_t last_drained;     /* When the transport was last found empty. */
    uint64_t longest_backlog;  /* The longest time from one such moment to the next. */
    uint64_t backlog_time;     /* The sum of those times that were over a millisecond. */
    bool is_drained;
    bool has_room; /* The transport has sent all that it was given. */
};

/* A signal handler sets this to end the work early. */
extern volatile sig_atomic_t generator_interrupted;

/* Opens the plan's driver and registers all the repeaters. It returns NULL if that fails. */
struct generator *generator_start(const struct load_plan *plan, struct error *error);
void generator_free(struct generator *generator);

/* Sends what waits, reads what has come, keeps the repeaters alive, and brings `now` up to date. */
void generator_step(struct generator *generator);

/* Does the same, and then sleeps for a millisecond at most if there is nothing to read. */
void generator_step_idly(struct generator *generator);

/* register.c brings all the repeaters up, or says why they cannot register. */
bool generator_register(struct generator *generator, struct error *error);
