/* The hub's end of the control socket. api/socket.h describes the format. */
#pragma once

#include <event2/event.h>
#include <sys/socket.h>

#include "api/socket.h"
#include "control/admin/commands/api.h"

struct server *server_new(struct api *api, struct event_base *base, int listener);
void server_free(struct server *server);

/* Answers one line of a client. */
struct answer *server_ask(struct api *api, const char *line, const struct ucred *peer);
