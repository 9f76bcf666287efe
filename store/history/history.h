/*
 * The SQLite file of history: outages, and sums for each site, talkgroup and radio. Everything here blocks.
 * docs/history.md explains what is kept, and docs/storage.md describes the schema.
 */
#pragma once

#include "config/config.h"

/* Their names are stored. */
enum site_state { SITE_UP, SITE_LOSSY, SITE_DOWN, SITE_DISABLED, SITE_REMOVED };

const char *site_state_name(enum site_state state);

/* Names a site, dispatcher or trunk. */
struct site_key {
    enum section section;
    char name[NAME_BYTES];
};

/* What is known of a section now. The texts may be NULL. */
struct site_entry {
    struct site_key key;
    char *customer, *why;
    enum site_state state, announced;
    uint64_t since;
    bool has_been_up;
};

/* One call that was let in, or one reading of volts and heat. A figure that is not known is NAN. */
struct sample {
    struct site_key key;
    uint64_t date;
    uint64_t airtime;
    uint32_t calls, packets, lost;
    uint32_t radio, channel; /* The channel is 0 for a private call. */
    float jitter_ms, rssi_dbm, volts, celsius;
};

struct history_batch {
    GArray *sites; /* These are struct site_entry, oldest first. */
    GArray *samples;

    /*
     * Unless `resumed` is 0, the hub has not watched its sites from the last batch until then. That time
     * counts neither way, except from `stopped` on if that is not 0: then no hub served them, and it counts
     * against each.
     */
    uint64_t stopped, resumed;
    uint64_t date; /* The hub has watched its sites up to this date. */
};

struct history_batch history_batch_new(void);
void history_batch_clear(struct history_batch *batch);

/* A damaged file is set aside, which `note` then says. One from a later version is left alone, and fails. */
struct history *history_open(const char *path, struct error *note);
void history_close(struct history *history);

/* Calls `take` for each section that was in the config when the file was last written. */
void history_recall(struct history *history, void (*take)(void *context, const struct site_entry *entry),
                    void *context);

/* Returns the `date` of the last batch, or 0. */
uint64_t history_last_date(struct history *history);

/*
 * Adds the whole batch, or none of it. A file that is too damaged is set aside first, which `note` then says.
 */
bool history_add(struct history *history, const struct history_batch *batch, struct error *note);

struct history_limits {
    uint64_t date;      /* Ages are counted from this date. */
    uint64_t retention; /* It is 0 if there is none. */
    uint64_t bytes;
};

/*
 * Removes some of what is too old, or of the least valuable if the file is too large. It returns true if
 * there may be more.
 */
bool history_thin(struct history *history, struct history_limits limits);
