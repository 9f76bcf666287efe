/*
 * The control socket. A client sends one line: a command, a space and its request. The hub sends a line for
 * each item, "+" and JSON, and then "=" with the exit status, a space and the error if there was one.
 */
#pragma once

#include <event2/event.h>

#include "control/api/api.h"

#define CONTROL_SOCKET "control.sock"

enum { REQUEST_BYTES_MAX = 8192 };

struct server *server_new(struct api *api, struct event_base *base, int listener);
void server_free(struct server *server);

/* Answers one line of a client. A `guest` is neither root nor the hub's user. */
struct answer *server_ask(struct api *api, const char *line, bool guest);
