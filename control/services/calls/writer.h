/* The call records on disk, kept by a thread. While the disk fails they wait in memory. */
#pragma once

#include "control/services/calls/record.h"
#include "store/calls.h"

/* It runs unless the config turns call records off. The file is in the working directory. */
extern const struct module record_writer_module;

/* This does nothing if the module is not running. */
void writer_add(struct hub *hub, const struct call_record *record);

/* Whether a search would see every call that has ended. */
bool writer_is_whole(const struct hub *hub);

struct search {
    struct call_filter filter;
    struct bookmark bookmark;
    unsigned most;
    GArray *records; /* This gets the page that is found. */
    bool failed;
    struct error error;
    void (*done)(void *search);
    struct writer *writer;
};

/* Finds the next page. `search` must last until its done() is called. */
void writer_search(struct hub *hub, struct search *search);
