/* The state of the core, and what its files offer each other. */
#pragma once

#include "control/core/choices.h"
#include "control/core/dynamic.h"
#include "control/core/locals.h"
#include "control/core/repeaters.h"
#include "control/core/routing/routing.h"

enum { MODULES_MAX = 32, STEP_SECONDS = 60 };

/* What control keeps of an endpoint outside shared memory. All of it can be worked out again. */
struct endpoint {
    struct local *local;
    uint32_t next;           /* The next repeater at the same address, or the next free index. */
    uint32_t gateway_agreed; /* When its packets last came from the kernel's gateway for it, in seconds. */
    union {
        uint64_t heard;    /* When a repeater was last heard. */
        uint64_t reusable; /* When a free index may be used again. */
    };
    uint16_t ended[2];  /* The serial of the last call that each slot was reported to end. */
    uint16_t port;      /* A copy of the registration's, which makes a search at one address quick. */
    bool listens : 1;   /* It is a local endpoint that wants its section's calls. */
    bool announced : 1; /* It has been reported as up. */
    bool admitted : 1;  /* It counts in `admitted` of the hub. */
    bool only_watches : 1;
};

/* Where an endpoint stands in one config. */
struct placement {
    const struct site *site;
    const struct site *hearing; /* The same, while the endpoint is in the site's lists. */
    const struct site *sending; /* The same, while the endpoint may send by the site's rules. */
};

/* A config, with the tables that were built from it. */
struct ruleset {
    struct config *config;
    struct routing *routing;
    struct placement *placements; /* By index. */
    bool *disabled;               /* By site number. */
};

struct hub {
    struct shm *shm;
    struct setup setup;
    struct event_base *base;
    int first_wake, drops_map;
    struct shelf trunk_shelf;
    bool virtual_clock;
    uint64_t now;
    uint64_t date_offset; /* The date, less the monotonic clock. */
    int64_t least_offset; /* The least that it has been. */
    bool sent;            /* Something has gone down a ring since the workers were last woken. */
    uint64_t changes;

    struct running_module modules[MODULES_MAX + 1];
    struct running_module protocols[PROTOCOL_COUNT];

    struct ruleset *live;
    struct ruleset *next; /* The one that a reload is building, or NULL. */
    uint32_t config_count;
    GArray *recheck; /* Endpoints that may be held by a call which they no longer subscribe to. */

    struct endpoint *endpoints;
    uint32_t free_first, free_last;
    GHashTable *addresses; /* From an address to its first repeater. */
    uint32_t registered, admitted;

    uint64_t next_sweep;
    uint32_t sweep_at; /* The index at which a sweep goes on, or 0 between two sweeps. */

    struct longest_step {
        uint64_t second, duration;
    } longest_steps[STEP_SECONDS]; /* One for each second of the last minute. */

    struct admission *admission;
    struct holds *holds;
    struct reload *reload;
    struct problems *problems;
    struct drop_log *drop_log;
    struct paths *paths; /* Only a hub with the af_xdp driver has these. */
    struct fair_table *text_formats;
    GArray *faults;
    void (*follower)(void *context, json_t *event);
    void *follower_context;
    void (*take_frame)(void *context, uint64_t time, const uint8_t *frame, size_t length);
    void *frame_context;
};

static inline struct registration *registration_at(const struct hub *hub, uint32_t index)
{
    return &hub->shm->registrations[index];
}

/* The module of an endpoint that is in use. */
static inline const struct running_module *module_of(const struct hub *hub, uint32_t index)
{
    return &hub->protocols[registration_at(hub, index)->protocol];
}

/* endpoints.c. Returns 0 if there is no free index. */
uint32_t endpoint_add(struct hub *hub, const struct registration *model);

/* Takes over the repeaters of the last control, and frees its local endpoints but for those of trunks. */
void endpoints_adopt(struct hub *hub, const struct module *const *modules);

/* Tells the endpoint's protocol that it has been disabled or shut out, or is back. */
void endpoint_tell_service_change(struct hub *hub, uint32_t index);

/* repeaters.c: the lists of the repeaters at each address. */
void repeater_enter(struct hub *hub, uint32_t index);
void repeater_leave(struct hub *hub, uint32_t index);
unsigned repeaters_at(const struct hub *hub, uint32_t address);

/* Counts a change to an endpoint, and tells the modules if it is a repeater. */
void repeater_count_change(struct hub *hub, uint32_t index);

/* admission.c */
struct admission *admission_new(void);
void admission_free(struct admission *admission);
void admission_forget_id(struct hub *hub, uint32_t index);
void admission_report_down(struct hub *hub, uint32_t index, const char *reason);

/* Does repeater_review() by a new config. A repeater that it leaves with no site is shut out, and stays. */
void admission_review_anew(struct hub *hub, uint32_t index);

/* holds.c. Adopting takes over the holds of the last control, or starts with none. */
void holds_adopt(struct hub *hub);
void holds_free(struct holds *holds);
void holds_mark_sites(const struct hub *hub, struct ruleset *ruleset);
uint64_t holds_next_due(const struct hub *hub);

/* Notes for the workers whether the endpoint's site, in the live config, is disabled. */
void holds_follow_site(struct hub *hub, uint32_t index, const struct site *site);

/* Has the workers route their calls again, if a hold has changed. */
void holds_publish(struct hub *hub);

/* placement.c. A ruleset takes over its config. */
struct ruleset *ruleset_new(struct shm *shm, struct config *config);
void ruleset_free(struct ruleset *ruleset);

/* Brings the tables into line with an endpoint. While a reload builds new tables, it does so in both. */
void endpoint_place(struct hub *hub, uint32_t index);
void endpoint_place_in(struct hub *hub, struct ruleset *ruleset, uint32_t index);
void endpoint_unplace(struct hub *hub, uint32_t index);

/* Takes the endpoint out of all lists until it is placed again. It keeps its site. */
void endpoint_leave_lists(struct hub *hub, uint32_t index);

/* Tells the workers since when the endpoint may hear private calls by the live config. */
void endpoint_note_private_calls(struct hub *hub, uint32_t index);

/* Publishes some of the changes to the live lists. It returns true if more are waiting. */
bool placement_publish(struct hub *hub);

/* dynamic.c */
void dynamic_on_call(struct hub *hub, const struct call_report *report);
void dynamic_expire(struct hub *hub, uint32_t index);

/* The entry for a talkgroup that was last used `age` ago. */
struct dynamic_talkgroup dynamic_entry(const struct hub *hub, uint32_t talkgroup, uint64_t age);

/* Removes the dynamic talkgroups that the endpoint's site no longer allows. */
void dynamic_prune(struct hub *hub, uint32_t index);

/* Puts the endpoint in the lists of its dynamic talkgroups, or takes it out, as its placement allows. */
void dynamic_change_lists(const struct hub *hub, struct ruleset *ruleset, uint32_t index, bool add);

/* reload.c. The step returns true if it has more to do at once. */
struct reload *reload_new(struct hub *hub);
void reload_free(struct reload *reload);
bool reload_step(struct reload *reload);

/* Frees a ruleset, which may be NULL, and the half of the tables that is not live. The thread does both. */
void reload_retire(struct reload *reload, struct ruleset *ruleset);

/* rings.c */
void rings_read(struct hub *hub);
bool rings_have_messages(const struct hub *hub);
void rings_wake_workers(struct hub *hub);

/* paths.c */
struct paths *paths_new(void);
void paths_free(struct paths *paths);

/* The link by which to answer a datagram. `index` is its repeater, or 0. */
union link paths_way_back(struct hub *hub, uint32_t index, const struct datagram *datagram);

/* problems.c, drop_log.c, faults.c and text_formats.c */
struct problems *problems_new(void);
void problems_free(struct problems *problems);
void problems_sweep(struct hub *hub);
struct drop_log *drop_log_new(void);
void drop_log_sweep(struct hub *hub);
GArray *faults_new(void);
struct fair_table *text_formats_new(void);
