/* The record of acts: who changed the hub or tried to, from where, and with what outcome. */
#pragma once

#include "control/core/hub.h"

/* Acts that were not done have a limit of their own, so that a flood of them pushes out none that was. */
enum { AUDIT_DONE_MAX = 10000, AUDIT_OTHERS_MAX = 1000 };

enum act_outcome { ACT_DONE, ACT_FAILED, ACT_REFUSED, ACT_UNKNOWN };

struct actor {
    char user[NAME_BYTES];
    char address[48]; /* It is an IP address, or "control socket". */
};

struct act {
    struct actor actor;
    char command[32];
    char details[400];
};

/* The record is only in memory until audit_keep_in(), which comes before the first act. */
struct audit *audit_new(struct hub *hub);
void audit_keep_in(struct audit *audit, const char *path);
void audit_free(struct audit *audit);

/* Tries again to write what the disk has refused. */
void audit_tick(struct audit *audit);

/* `request` has the command's parameters. */
struct act act_of(const struct actor *actor, const char *command, json_t *request);

/* `why` is NULL for an act that was done. */
void audit_add(struct audit *audit, const struct act *act, enum act_outcome outcome, const char *why);

/* Returns the acts, oldest first, each as a line of JSON. They stay as they are while the hub goes on. */
GPtrArray *audit_lines(const struct audit *audit);
