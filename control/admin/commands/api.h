/*
 * The commands that the control socket and HTTP share. A request is a JSON object of parameters, each a
 * string; `where` is a list of strings. docs/commands.md describes them.
 */
#pragma once

#include "base/options.h"
#include "control/admin/commands/answer.h"
#include "control/core/endpoints.h"

struct api {
    struct hub *hub;
    GPtrArray *followers; /* answers that wait for events */
    GQueue reloads;       /* and for the outcome of a reload, oldest first; NULL for a client that has gone */
    struct answer *capture; /* The answer that captured frames go to, or NULL. */
    int supervisor;         /* the channel, or -1 */
};

struct api *api_new(struct hub *hub, int supervisor);
void api_free(struct api *api);

/* A `guest` may only look. */
bool api_offers(const struct api *api, const char *command, bool guest);
struct answer *api_ask(struct api *api, const char *command, json_t *request, bool guest);

/* Gives the outcome to whoever has waited longest for a reload. `error` is NULL if it was applied. */
void api_reloaded(struct api *api, const struct error *error);

/* What follows is for the files of this folder. */

struct query {
    struct api *api;
    struct hub *hub;
    json_t *request;
    struct answer *answer;
    bool guest;
    const char *command;
};

/* NULL if it is not there. */
static inline const char *query_text(const struct query *query, const char *name)
{
    return option_text(query->request, name);
}

bool query_flag(const struct query *query, const char *name);

/* Leaves `number` alone if the parameter is not there. On failure the answer says why. */
bool query_number(const struct query *query, const char *name, uint64_t least, uint64_t most,
                  uint64_t *number);

/* The endpoints that the parameter `repeater` means: by site name, address, address and port, or ID. NULL if
 * none. */
GArray *query_repeaters(const struct query *query);

/* protocols.c: the listings that protocols bring with them. It returns NULL if no protocol has this command.
 */
const struct running_module *protocol_with_command(const struct hub *hub, const char *command);
void command_of_protocol(const struct query *query);

void command_status(const struct query *query);
void command_stats(const struct query *query);
void command_repeaters(const struct query *query);
void command_sites(const struct query *query);
void command_problems(const struct query *query);
void command_routes(const struct query *query);
void command_calls(const struct query *query);
void command_talkgroups(const struct query *query);
void command_explain(const struct query *query);
void command_capture(const struct query *query);
void command_drop(const struct query *query);
void command_emergencies(const struct query *query);
void command_settle(const struct query *query);
