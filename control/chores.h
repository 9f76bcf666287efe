/* Work that may block, such as disk and name look-ups. Each set of chores has one thread, and keeps their
 * order. */
#pragma once

#include <event2/event.h>

struct chores *chores_new(struct event_base *base);

/* Finishes those that are under way first. */
void chores_free(struct chores *chores);

/* `work` runs in the thread, and then `done` in the event loop. */
void chores_add(struct chores *chores, void (*work)(void *data), void (*done)(void *data), void *data);
