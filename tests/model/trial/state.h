/* What a trial keeps while it runs. */
#pragma once

#include "tests/model/rules/model.h"
#include "tests/model/trial/stage.h"

/* A packet that a repeater or a far end has yet to send. */
struct pending {
    unsigned station;
    struct timed_burst timed;
    uint32_t stream; /* of a far end's */
    unsigned slot;   /* on which the hub would have played a far end's, when its call began */
};

/* A call that the hub plays for a dispatcher or a trunk. */
struct playback {
    GArray *bursts; /* NULL if there is none */
    guint next;
    unsigned due;         /* the tick of the next burst, or 0 while a trunk's call waits to begin */
    unsigned first_heard; /* the tick at which a trunk's first packet came, or 0 */
    unsigned slot;
    unsigned calls_before; /* that the trunk had brought */
};

struct actor {
    uint32_t numbers[2];
    unsigned free_from[2]; /* the tick from which each slot may send again */
    GArray *heard[2];      /* the last call on each */
    unsigned last_heard[2];
    uint32_t stream;
    bool has_shown_colour[2]; /* A client has sent a burst with a colour code on that slot. */
    struct playback playback;
};

struct trial {
    struct model *model;
    struct stage *stage;
    struct ledger ledger;
    struct network network;
    unsigned tick;
    unsigned last_packet; /* the tick of a repeater's */
    uint64_t start, now;
    GArray *pending;
    struct actor actors[STATIONS];
    char *difference;
    bool undecided;
};

/* trial.c. Each sender has its own moment within a tick, and the first moves the clock there. */
void trial_go_to(struct trial *trial, unsigned millisecond);
void trial_compare(struct trial *trial);

/* senders.c. `step` is this tick's, or NULL. */
void repeaters_send(struct trial *trial, const struct step *step);
void desk_sends(struct trial *trial, unsigned station, const struct step *step);
void trunk_sends(struct trial *trial, unsigned station, const struct step *step);
void sender_note_heard(struct trial *trial, unsigned station, const struct burst *burst);
void sender_stop(struct trial *trial, unsigned station);
void senders_follow_reload(struct trial *trial);

/* motorola_calls.c */
bool fits_ip_site_connect(const GArray *bursts);
void fit_to_motorola(struct speech_plan *plan);
