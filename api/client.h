/* The other end of the control socket. */
#pragma once

#include <stdio.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/json.h"

struct client {
    FILE *stream;
    char *line;
    size_t room;
    bool finished;
    bool no_hub; /* nothing listens in run_dir */
    enum exit_status status;
    struct error error;
};

/*
 * Sends a request, which may be NULL. The hub has `patience` for each item, or any time if that is 0.
 * A failure shows when the answer is read.
 */
void client_ask(struct client *client, const char *run_dir, const char *command, const json_t *request,
                uint64_t patience);

/* The process ID of the hub's supervisor; 0 if there is no connection, or if it is in another PID namespace.
 */
pid_t client_hub_pid(const struct client *client);

/* The next item, as JSON text that lasts until the next call or as a value; NULL at the end. */
const char *client_next_text(struct client *client);
json_t *client_next(struct client *client);

/* Leaves `status` and `error` to be read. */
void client_close(struct client *client);

/* All the items as an array, or NULL. */
json_t *client_fetch(const char *run_dir, const char *command, const json_t *request, struct error *error);

/* The only item, or NULL. */
json_t *client_fetch_one(const char *run_dir, const char *command, struct error *error);
