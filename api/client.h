/* A client of the control socket, which sends one request and reads the items of its answer. */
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
    bool no_hub; /* Nothing listens in run_dir. */
    enum exit_status status;
    struct error error;

    /* While no hub runs, a command may make the items itself. `make_item` returns NULL at the end. */
    json_t *(*make_item)(struct client *client);
    void (*free_source)(void *source);
    void *source;
};

/*
 * Sends a request, which may be NULL. The hub has `patience` for each item, or any time if that is 0.
 * A failure shows when the answer is read.
 */
void client_ask(struct client *client, const char *run_dir, const char *command, const json_t *request,
                uint64_t patience);

/* Returns the supervisor's process ID, or 0 if there is no connection or it is in another PID namespace. */
pid_t client_hub_pid(const struct client *client);

/* Returns the next item as JSON text, which lasts until the next call, or NULL at the end. */
const char *client_next_text(struct client *client);

/* Returns the next item as a value, which the caller releases, or NULL at the end. */
json_t *client_next(struct client *client);

/* Closes the connection. The client's `status` and `error` can still be read. */
void client_close(struct client *client);

/* Asks the hub, and returns all the items as an array, or NULL on failure. */
json_t *client_fetch(const char *run_dir, const char *command, const json_t *request, struct error *error);

/* Asks the hub, and returns the first item, or NULL on failure. */
json_t *client_fetch_one(const char *run_dir, const char *command, struct error *error);
