/* The call records on disk, kept by a thread. While the disk fails they wait in memory. */
#pragma once

#include "control/calls/archive.h"
#include "control/chores.h"

/*
 * The file is in the working directory. Records age from `earliest_date`, which is today's date without the
 * steps ahead that it has made since the hub started.
 */
struct history *history_new(struct hub *hub, struct event_base *base, uint64_t earliest_date);
void history_free(struct history *history);
void history_add(struct history *history, const struct call_record *record);
void history_tick(struct history *history);

/* Whether a search would see every call that has ended. */
bool history_is_whole(const struct history *history);

struct search {
    struct call_filter filter;
    struct bookmark bookmark;
    unsigned most;
    GArray *records; /* the page that was found */
    bool failed;
    struct error error;
    void (*done)(void *search);
    struct history *history;
};

/* Finds the next page. `search` must last until its done() is called. */
void history_search(struct history *history, struct search *search);
