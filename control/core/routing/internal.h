/* The state of one set of tables, and what the files of this folder offer each other. */
#pragma once

#include "control/core/routing/arena.h"
#include "control/core/routing/routing.h"

/* A change as it was noted. It may stand for many changes to lists. */
struct noted_change {
    enum { NOTED_RULES, NOTED_SITE, NOTED_CHANNELS } kind;
    bool add, simplex;
    uint32_t who; /* An endpoint, or for channels a slot. */
    struct id_range channels;
    const struct site *site;
};

/* One member that joins or leaves one list. */
struct list_change {
    uint64_t member;
    uint32_t key;
    uint8_t slot;
    bool add;
};

struct routing {
    struct shm *shm;
    const struct config *config;
    unsigned half;
    bool live;

    /* Only the loop uses these. */
    GArray *noted;
    guint noted_taken; /* How many of them have been turned into changes to lists. */
    uint64_t subscriptions;
    uint32_t *site_subscriptions; /* For each site, the count for one endpoint; 0 until it is needed. */

    /* routing_build() has these to itself while it runs. */
    struct arena arena;
    uint32_t *site_rules; /* The offset of each site's rules, once the site has had an endpoint. */
    uint32_t routes_used[2];
    GArray *batch;    /* Changes to lists, sorted by list. */
    guint batch_done; /* How many of them have been made. */
    bool overflowed;
};

/* rules.c */
void rules_write_for_hub(struct routing *routing);
void rules_write_for_endpoint(struct routing *routing, uint32_t endpoint, const struct site *site);

/* Appends a struct list_change for each list that the site's endpoints belong to. */
void rules_list_changes(GArray *changes, uint32_t endpoint, bool simplex, const struct site *site, bool add);

/* The same for one slot and a range of channels. */
void rules_channel_changes(GArray *changes, uint32_t listener, struct id_range channels, bool add);

/* lists.c. Sorting keeps the order of the changes to one member. */
void lists_sort(GArray *changes);

/* Makes some changes, which are all to one list. It returns how many members it had to copy. */
size_t lists_rewrite(struct routing *routing, const struct list_change *changes, size_t count);
