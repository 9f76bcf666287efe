/*
 * The commands that the control socket and HTTP share. A request is a JSON object of parameters, each a
 * string; `where` is a list of strings. docs/commands.md describes them.
 */
#pragma once

#include "base/options.h"
#include "control/admin/audit/audit.h"
#include "control/admin/commands/answer.h"
#include "control/admin/commands/ranking.h"
#include "control/core/endpoints.h"

struct api {
    struct hub *hub;
    int supervisor_channel;     /* It is -1 if there is no supervisor. */
    GPtrArray *event_followers; /* These answers wait for events. */
    GQueue reloads;             /* These wait for a reload, oldest first. NULL is a client that has gone. */
    struct answer *capture;     /* Captured frames go to this answer, unless it is NULL. */
    struct turns turns;
    struct ranking_pool rankings;
    GQueue discarded; /* These answers have unread items, which `freeing` frees a few at a time. */
    struct turn freeing;
    struct audit *audit;
};

struct api *api_new(struct hub *hub, int supervisor_channel);
void api_free(struct api *api);

/* Does one round's share of the work for all clients. It returns when it wants to run again. */
uint64_t api_tick(struct api *api);

/* A `guest` may only look. */
bool api_offers(const struct api *api, const char *command, bool guest);
struct answer *api_ask(struct api *api, const char *command, json_t *request, bool guest);

/* An act is a command that guests may not run. */
bool api_is_act(const struct api *api, const char *command);

/* Asks for a client that is known. An act goes on record under the actor's name. */
struct answer *api_ask_as(struct api *api, const char *command, json_t *request, bool guest,
                          const struct actor *actor);

/* Stops an answer at once, unless it must finish, and frees its unread items in turns. */
void api_discard(struct api *api, struct answer *answer);

/* Gives the outcome to whoever has waited longest for a reload. `error` counts if `report` is NULL. */
void api_reloaded(struct api *api, json_t *report, const struct error *error);

/* What follows is for the files of this folder. */

struct query {
    struct api *api;
    struct hub *hub;
    json_t *request;
    struct answer *answer;
    bool guest;
    const char *command;
    const struct actor *actor; /* It lasts only until the command's function returns. */
};

/* Returns NULL if the parameter is not there. */
static inline const char *query_text(const struct query *query, const char *name)
{
    return option_text(query->request, name);
}

bool query_flag(const struct query *query, const char *name);

/* Leaves `number` alone if the parameter is not there. On failure the answer says why. */
bool query_number(const struct query *query, const char *name, uint64_t least, uint64_t most,
                  uint64_t *number);

/* The same for a radio or a talkgroup, which may also be given as TG91 or by its name. */
bool query_id(const struct query *query, const char *name, enum names_kind kind, uint64_t *id);

/* Fails an answer whose ranking has found no memory. */
void answer_fail_for_memory(struct answer *answer);

/* acts.c: records a command that has been run or refused, as soon as its answer tells the outcome. */
void record_act(const struct query *query, bool refused);

/* problems.c: returns an array of struct problem, which stays as it is while the hub goes on. */
GArray *copy_problems(const struct hub *hub);

/*
 * protocols.c: the listings that protocols bring with them. It returns NULL if no protocol has this command.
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
void command_block(const struct query *query);
void command_unblock(const struct query *query);
void command_disable(const struct query *query);
void command_enable(const struct query *query);
void command_holds(const struct query *query);
void command_emergencies(const struct query *query);
void command_settle(const struct query *query);
void command_audit(const struct query *query);
void command_history(const struct query *query);
void command_alerts(const struct query *query);
void command_test_alert(const struct query *query);
void command_names(const struct query *query);
void command_map(const struct query *query);
