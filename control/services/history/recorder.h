/* Keeps the history on disk, by a thread. While the disk fails, what is to be written waits in memory. */
#pragma once

#include "control/core/module.h"
#include "store/history/query.h"

/* It runs unless the config turns the history off. The file is in the working directory. */
extern const struct module history_module;

struct history_search {
    struct history_query query;
    json_t *rows; /* It is NULL if the search has failed. */
    enum exit_status status;
    struct error error;
    void (*done)(void *search);
    struct recorder *recorder;
};

/* Writes what is waiting, and then searches on a thread. `search` must last until its done() is called. */
void recorder_search(struct hub *hub, struct history_search *search);

/* How many searches are waiting or under way. */
unsigned recorder_searches(const struct hub *hub);
