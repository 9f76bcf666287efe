/*
 * The hubs of a cluster share their state through one Redis stream. The active hub starts it afresh with a
 * snapshot, and then adds changes. Standbys follow it. Nothing here ever waits for Redis.
 */
#pragma once

#include <event2/event.h>

#include "control/hub.h"

struct mirror *mirror_new(struct hub *hub, struct event_base *base);
void mirror_free(struct mirror *mirror);

/* Returns when it wants to run again. */
uint64_t mirror_tick(struct mirror *mirror);
