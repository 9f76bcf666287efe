/* Keeps the hub's names in step with their files. A bad file changes nothing. */
#pragma once

#include "control/chores.h"
#include "control/hub.h"

struct names_watch *names_watch_new(struct hub *hub, struct event_base *base);
void names_watch_free(struct names_watch *watch);
void names_watch_tick(struct names_watch *watch);
