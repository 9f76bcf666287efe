/*
 * watch.c compares the hub with what has been told, in rounds. message.c makes one message of what is due,
 * and outbox.c has a thread deliver it, by webhook.c or command.c. memory.c keeps it all across a restart.
 */
#pragma once

#include "control/services/alerts/alerts.h"

#define DELIVERY_TIME (15 * SECOND)

/* Something that is wrong, or was so lately, as one [alert] sees it. */
struct concern {
    struct outbox *outbox;
    enum alert_event event;
    enum section section;
    char *site;     /* It is empty for an emergency that came from no site. */
    uint32_t radio; /* Only an emergency has one. */

    char *customer, *why;  /* Each may be NULL. */
    float value;           /* These are the volts or degrees, or NAN. */
    uint64_t began, ended; /* Both are dates. */
    bool is_wrong, is_told;
    bool is_due;        /* Its beginning waits for the next message, even if it has ended meanwhile. */
    uint64_t round;     /* The last round that found it wrong. */
    uint64_t changed;   /* When `is_wrong` last changed. */
    uint64_t wrong_for; /* How long it was wrong before that, since it was last fine for a whole `delay`. */
};

struct alert_message {
    char *body;
    uint64_t made; /* It is a date. */
    bool is_urgent, is_test;
    unsigned refusals;
};

/* What belongs to one [alert]. It is kept by name, so it outlasts a reload. */
struct outbox {
    struct alerts *alerts;
    char *name;
    const struct alert *alert; /* It is NULL once the section has left the config. */
    struct alert_status status;

    uint64_t due_since;   /* Since when something has been waiting for a message, or 0. */
    struct draft *draft;  /* The message that this round fills, or NULL. */
    struct draft *urgent; /* The emergencies that have yet to be put in a message, or NULL. */
    uint64_t next_urgent;
    unsigned open_in_round;

    GQueue messages;
    struct alert_message *sending; /* It is in the queue too. */
    struct work_queue *thread;
    uint64_t next_try;
    unsigned failures_in_a_row;
    struct error failure;
};

struct alerts {
    struct hub *hub;
    GPtrArray *outboxes;
    GPtrArray *concerns;
    GTree *concern_index; /* A hash table would stop the loop whenever it grew. */
    bool stopping;        /* The threads read it too. */

    enum { RESTING, LOOKING, JUDGING } stage;
    uint64_t round, next_round;
    uint32_t place;

    char *path; /* It is NULL if nothing is kept on disk. */
    struct work_queue *disk;
    bool is_unsaved, is_saving;
    GString *to_save; /* The file that this round fills, or NULL. */
};

/* concerns.c. The model has the outbox, the event and the subject. */
void concerns_start(struct alerts *alerts);
struct concern *concern_find(const struct alerts *alerts, const struct concern *model);
struct concern *concern_add(struct alerts *alerts, const struct concern *model);
void concern_remove(struct alerts *alerts, uint32_t place);

/* watch.c: returns when it wants to run again. */
uint64_t watch_tick(struct alerts *alerts);
void watch_begin_again(struct alerts *alerts);
void watch_emergency(struct alerts *alerts, const struct emergency *emergency, bool is_news);

enum news {
    NEWS_BEGAN,
    NEWS_ENDED,
    NEWS_UNWATCHED, /* It may be as wrong as before, but is no longer this alert's to watch. */
    NEWS_COUNT
};

/* message.c. Sealing frees the draft, and returns NULL if nothing was added to it. */
struct draft *draft_new(void);
void draft_add(struct draft *draft, const struct hub *hub, const struct concern *concern, enum news news);
struct alert_message *draft_seal(struct draft *draft, const struct hub *hub, const char *alert);
struct alert_message *message_of_test(const struct hub *hub, const char *alert);
void message_free(void *pointer);

/* outbox.c */
struct outbox *outbox_named(const struct alerts *alerts, const char *name);
struct outbox *outbox_new(struct alerts *alerts, const struct alert *alert);
void outbox_free(void *pointer);
void outbox_add(struct outbox *outbox, struct alert_message *message);
void outbox_give_up(struct outbox *outbox, const char *why);
void outbox_show_failures(const struct alerts *alerts);
uint64_t outbox_tick(struct outbox *outbox);

/* What a thread needs to send one message. */
struct delivery {
    struct outbox *outbox;
    char *webhook, *header, *command, *body;
    const bool *stopping;
    bool good;
    bool is_refused;    /* The far end is there, and finds fault with this very message. */
    struct error error; /* It never quotes the webhook or the command. */
};

/* webhook.c and command.c: each blocks for DELIVERY_TIME at most. */
bool webhook_post(struct delivery *delivery);
bool command_run(struct delivery *delivery);

/* memory.c */
void memory_load(struct alerts *alerts);
GString *memory_begin(void);
void memory_add_concern(GString *text, const struct concern *concern);

/* Adds the messages that wait, and has the thread write the file. It takes over the text. */
void memory_finish(struct alerts *alerts, GString *text);
