/* Talkgroups that a key-up switches on for one slot, until the slot stops using them. */
#pragma once

#include "control/core/hub.h"

/* Switches off all of a slot's dynamic talkgroups, and returns how many it had. */
unsigned dynamic_drop(struct hub *hub, uint32_t slot);

/* How long ago the talkgroup was last used. */
uint64_t dynamic_age(const struct hub *hub, const struct dynamic_talkgroup *entry);

/* How long an endpoint's dynamic talkgroups last when they are not used. */
uint64_t dynamic_timeout(const struct hub *hub, uint32_t index);
