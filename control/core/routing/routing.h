/*
 * Building and publishing one set of the tables in shm/tables.h. Changes are first noted, which is cheap, and
 * made later: all at once while no worker sees the tables, and a few at a time when they are live.
 */
#pragma once

#include "config/config.h"
#include "shm/layout.h"

/* The most entries in all lists together. A range of talkgroups counts as a few. */
enum { SUBSCRIPTIONS_MAX = 8000000 };

/* The tables will be in the half of the memory that is not live. `config` must outlast them. */
struct routing *routing_new(struct shm *shm, const struct config *config);
void routing_free(struct routing *routing);

/* Sets the rules for what an endpoint sends. `site` may be NULL. In live tables this holds at once. */
void routing_set_site(struct routing *routing, uint32_t endpoint, const struct site *site);

/*
 * Notes that an endpoint joins or leaves all the lists of a site. A simplex one is in them all with its
 * second slot.
 */
void routing_change_site(struct routing *routing, uint32_t endpoint, bool simplex, const struct site *site,
                         bool add);

/* Notes that the slot `listener` joins or leaves the lists of a range of channels. */
void routing_change_channels(struct routing *routing, uint32_t listener, struct id_range channels, bool add);

/* Whether the noted changes make more than SUBSCRIPTIONS_MAX. */
bool routing_is_full(const struct routing *routing);

/* Hands over the changes that have been noted, for routing_build(). */
GArray *routing_take_changes(struct routing *routing);

/*
 * Writes the tables from nothing, and frees `changes`. It can take seconds. It may run on another thread,
 * while the loop goes on noting changes.
 */
void routing_build(struct routing *routing, GArray *changes);

/* Makes the workers use the tables that have been built. */
void routing_go_live(struct routing *routing);

/*
 * Rewrites some of the live lists that have changed, each with one store. It returns true if more are
 * waiting.
 */
bool routing_publish_some(struct routing *routing);

/* Whether the memory has run out since this was last asked. */
bool routing_take_overflow(struct routing *routing);

/*
 * Waits until no worker reads the half that is not live, and gives its pages back. It may block for a second.
 */
void routing_wipe_spare_half(struct shm *shm);
