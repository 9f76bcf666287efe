/*
 * The work for all clients shares one budget in each round of control's loop. Whoever has work asks for a
 * turn, and the turns go round, so that no client holds up voice or another client.
 */
#pragma once

#include <glib.h>
#include <stdbool.h>

struct turns {
    GQueue waiting;
};

struct turn {
    struct turns *turns;

    /* Does a small piece of work, and returns true if it has more. If it frees the turn it returns false. */
    bool (*work)(void *context);
    void *context;
    GList link; /* Its `data` is set while the turn waits. */
};

/* Joins the end of the queue, unless the turn is waiting already. */
void turn_request(struct turn *turn);

/* Leaves the queue. Call this before the turn is freed. */
void turn_cancel(struct turn *turn);

/* Gives turns until the budget of one round is spent. It returns false if nobody was waiting. */
bool turns_run(struct turns *turns);
