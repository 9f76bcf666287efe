/*
 * The health service judges every site, dispatcher and trunk in rounds, remembers what it found, and
 * announces the changes. docs/history.md has the rules.
 */
#pragma once

#include "control/core/module.h"
#include "control/services/health/loss.h"
#include "store/history/history.h"

/* Each is NAN if it is not known. Of several repeaters, these are the lowest volts and the highest heat. */
struct site_readings {
    float volts, celsius;
};

/* What is remembered of a section. It is kept by name, so it outlasts a reload. */
struct site_health {
    char *name;
    char *customer; /* It may be NULL. */
    enum section section;
    enum site_state state;
    enum site_state announced; /* It lags behind `state` while the section is given time to connect. */
    uint64_t since;            /* The date on which the state began. */
    char *why;                 /* The latest lasting reason for the state, or NULL. */
    bool has_been_up;

    /* The rest starts afresh with each control. */
    struct loss voice, keepalives;
    float jitter_ms, rssi_dbm; /* These are of the last voice call that had them. */
    struct site_readings readings;
    uint32_t repeaters;
    uint32_t config_count; /* The last config that was seen to have the section, or 0. */
    uint32_t observed;     /* The observer is up to date if this is the service's own count. */
    uint64_t grace_until;  /* It is 0 once the section has connected. */
    uint64_t next_why, next_reading;
    bool doubted; /* It seemed down in the last round, in which it lost a repeater. */
};

/* An observer learns of each state at once, and also of those that are not announced. */
struct health_observer {
    /* The section is new, or one of its fields that outlast control has changed. */
    void (*on_change)(void *context, const struct site_health *site);
    void (*on_gone)(void *context, const struct site_health *site);
    void (*on_readings)(void *context, const struct site_health *site, struct site_readings readings);
    void *context;
};

extern const struct module health_module;

/* Returns NULL for a section that has yet to be judged. The pointer lasts until the next step. */
const struct site_health *health_of(const struct hub *hub, const struct site *site);

/* Whether every section of the config in force has been judged, and none that has gone is left. */
bool health_is_current(const struct hub *hub);

/* Gives each section in turn, and NULL past the last. They keep their places while the health is current. */
const struct site_health *health_at(const struct hub *hub, uint32_t place);

/* The kind of section that a call came from. Its record has the name. */
enum section section_of_caller(const struct hub *hub, const struct call_report *report);

/* Takes a copy of what an earlier control knew. Call it before the first step. */
void health_remember(struct hub *hub, const struct site_health *site);

/* There is one observer at most. One with no functions takes it away. */
void health_set_observer(struct hub *hub, struct health_observer observer);

/* Has the next round tell the observer of every section, as if it were new. */
void health_tell_again(struct hub *hub);
