/*
 * The core of the control process. It reads the workers' rings, keeps the endpoints, publishes the routing
 * tables and runs the modules. It knows no protocol. The caller supplies the time, so tests can run it at any
 * speed.
 */
#pragma once

#include "config/config.h"
#include "shm/layout.h"

struct hub;
struct module;
struct event_base;

struct hub_options {
    struct shm *shm;
    const struct setup *setup;
    uint64_t now;
    struct event_base *base;  /* With NULL the hub has no sockets and no threads, and its clock is virtual. */
    int first_wake;           /* The first worker's eventfd, which those of the others follow; or -1. */
    int drops_map;            /* The prefilter's map of drops, or -1. */
    struct shelf trunk_shelf; /* Where the trunks' sockets outlive control. */

    /*
     * Further modules, or NULL. They start before the first tables are built, so those have all that they
     * restore.
     */
    const struct module *const *restoring;
};

/*
 * Carries on with whatever repeaters the shared memory holds, and takes over `config`. `modules` ends with
 * NULL, and must have every protocol that those repeaters speak.
 */
struct hub *hub_new(const struct hub_options *options, struct config *config,
                    const struct module *const *modules);

/* Stops the modules, from the last to the first. */
void hub_free(struct hub *hub);

/* Starts those of `modules` that are not running yet. The list ends with NULL. */
void hub_start_modules(struct hub *hub, const struct module *const *modules);

/* Gives sockets to a hub that was made without. Its clock stays virtual. */
void hub_set_event_base(struct hub *hub, struct event_base *base);

/* Does a bounded share of what is waiting or due. It returns when it wants to run again at the latest. */
uint64_t hub_step(struct hub *hub, uint64_t now);

/* Publishes and sends what has been done since the last step. It returns true if more work is waiting. */
bool hub_flush(struct hub *hub);

/* Reads the clock. A module calls it when a socket wakes it between two steps. */
void hub_read_clock(struct hub *hub);

/* Also reads what the workers have reported, so that the answer to a command is current. */
void hub_catch_up(struct hub *hub);

/* Brings the next sweep forward to this time. */
void hub_sweep_by(struct hub *hub, uint64_t time);

struct shm *hub_shm(const struct hub *hub);
const struct setup *hub_setup(const struct hub *hub);
int hub_drops_map(const struct hub *hub);
struct shelf hub_trunk_shelf(const struct hub *hub);
struct event_base *hub_event_base(const struct hub *hub);

/* The config that is in force. Pointers into it last until the next call of a module's `reconfigure`. */
const struct config *hub_config(const struct hub *hub);

/* How many configs have been in force, this one included. */
uint32_t hub_config_count(const struct hub *hub);

/* The time of this step, on the monotonic clock. */
uint64_t hub_now(const struct hub *hub);

/* The date of a time on the monotonic clock, and the date of this step. */
uint64_t hub_date(const struct hub *hub, uint64_t time);
uint64_t hub_today(const struct hub *hub);

/*
 * What is stored ages from this date, which is today's without the steps ahead that it has made since the hub
 * started. A step ahead must not make records look old, even if it only undoes a step back.
 */
uint64_t hub_earliest_date(const struct hub *hub);
void hub_set_earliest_date(struct hub *hub, uint64_t date);

/* Tells the hub that it is `now`, and that this is `date`. */
void hub_set_clock(struct hub *hub, uint64_t now, uint64_t date);

/* Whether another hub of the cluster has the address, so that this one must send nothing. */
bool hub_is_standby(const struct hub *hub);
void hub_set_standby(struct hub *hub, bool standby);

/*
 * A number that rises whenever something changes that is saved. The core counts all that happens to
 * endpoints and radios, so only a service that saves something else has to call hub_count_change().
 */
uint64_t hub_changes(const struct hub *hub);
void hub_count_change(struct hub *hub);

void hub_count(struct hub *hub, enum control_counter counter);

/* A key for a GHashTable that nobody outside can make collide. */
gpointer hub_key(const struct hub *hub, uint64_t value);
