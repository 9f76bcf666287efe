/* The supervisor's children: who has which role, and what follows when one starts, speaks, hangs or dies. */
#pragma once

#include "supervisor/child.h"
#include "supervisor/traffic_check.h"

/* Stalls are counted in the supervisor's own ticks, so that a paused machine gets nobody killed. */
#define TICK (50 * MS)

enum role { ROLE_CONTROL, ROLE_ACTIVE, ROLE_SPARE, ROLE_BRIDGE, ROLE_COUNT };

struct supervisor {
    const char *config_path;
    int config; /* A descriptor with the bytes of the config that is in force. */
    struct resources resources;
    struct program control, dataplane, bridge;
    struct child children[ROLE_COUNT];
    unsigned failures[ROLE_COUNT];
    uint64_t not_before[ROLE_COUNT];
    uint64_t forwarding_changed, next_look;
    int64_t least_date_offset;    /* The least that the date has been ahead of the monotonic clock. */
    int death_pipes[DEATH_PIPES]; /* The pipes that close when the active dataplane dies, or -1. */
    struct traffic_check traffic_check;
    struct error last_failure; /* The last reason that a dataplane gave for not starting. */
    unsigned failed_binds;     /* How many dataplanes in a row have given such a reason. */
    bool outdated;             /* The setup has changed since the active dataplane started. */
    bool has_moved;            /* The interface has another address, at which the hub starts again. */
    bool has_forwarded;
    bool bound; /* The active dataplane has the port. */
    bool bridging;
    bool stopping;
    enum exit_status status;
};

/* Starts whoever is missing, and lets a warm spare take over. */
void roles_fill(struct supervisor *self);

/* Handles the message, or the death, of a child whose channel is readable. */
void roles_on_message(struct supervisor *self, enum role role);

/* Stops steering packets to the active dataplane, which has died though its channel may still be open. */
void roles_on_dataplane_death(struct supervisor *self);

/* Replaces the children that have hung. Call it once in each TICK. */
void roles_tick(struct supervisor *self);

/* Hands control the config file as it now is. */
void roles_reload(const struct supervisor *self, uint32_t number);

/* The spare and the bridge start again with the new setup. The active one goes once that spare is warm. */
void roles_renew_dataplanes(struct supervisor *self);

/* Kills the active dataplane, and counts that as a failure. */
void roles_replace_dataplane(struct supervisor *self, const struct error *cause);

void roles_stop(struct supervisor *self);
