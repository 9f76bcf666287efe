/* Building and publishing one generation of the tables in shm/tables.h. */
#pragma once

#include "config/config.h"
#include "control/routing/arena.h"

/* Entries in all lists together. A range of talkgroups counts as a few. */
enum { SUBSCRIPTIONS_MAX = 8000000 };

struct routing {
    struct shm *shm;
    unsigned half;
    struct arena arena;
    uint32_t *site_rules; /* the offset of each site's rules, once it has had a repeater */
    uint32_t routes_used[2];
    GArray *changes;
    uint64_t subscriptions;
    uint64_t live_since; /* the epoch; 0 once the half before has been wiped */
    bool overflowed;
};

/* Starts new tables in the half that is not live. Workers see none of it until routing_go_live(). */
struct routing *routing_new(struct shm *shm, const struct config *config);
void routing_free(struct routing *routing);
void routing_go_live(struct routing *routing);

/* Sets the rules for what a repeater sends. `site` may be NULL. */
void routing_set_site(struct routing *routing, uint32_t repeater, const struct site *site);

/* These note changes to the lists, which routing_publish() then makes. */
void routing_change(struct routing *routing, unsigned slot, uint32_t key, uint64_t member, bool add);
void routing_change_site(struct routing *routing, uint32_t repeater, const struct site *site, bool add);

/* Rewrites only the lists that changed, each with one atomic store. False if the memory ran out. */
bool routing_publish(struct routing *routing);

/* For the files of this folder. */
void routing_write_hub_rules(struct routing *routing, const struct config *config);
