/* Dispatch software, over TCP. docs/dispatcher.md describes the protocol. */
#pragma once

#include <event2/event.h>

#include "control/data/monitor.h"
#include "control/locals.h"
#include "wire/dispatcher/frame.h"

struct dispatch *dispatch_new(struct hub *hub, struct event_base *base);
void dispatch_free(struct dispatch *dispatch);

/* Follows the config, and keeps the beat. Returns when it wants to run again. */
uint64_t dispatch_tick(struct dispatch *dispatch);

/* What follows is for the files of this folder. */

struct dispatch {
    struct hub *hub;
    struct event_base *base;
    struct evconnlistener *listener;
    struct ev_token_bucket_cfg *read_limit;
    GQueue strangers, consoles; /* before and after logging in */
    GHashTable *by_id;
    GHashTable *failures; /* of log-ins, by address */
    uint32_t configs;
    uint64_t next_listen, due;
};

/* The voice call that one of a console's slots is being sent. */
struct hearing {
    uint64_t token; /* 0 if there is none */
    struct lc lc;
    uint64_t started, last;
    bool holding; /* a frame, until it is known whether it is the last */
    uint8_t held[PH_VOICE_LENGTH];
};

struct console {
    struct local local;
    struct dispatch *dispatch;
    struct hub *hub;
    struct bufferevent *stream;
    struct address_port peer;
    uint32_t id;
    uint8_t key_digest[32];
    uint32_t voice, data; /* its sessions. Data has its own, so that sending a text cuts no call short */
    uint32_t sequence;
    uint64_t logged_in, last_frame, junk;
    uint64_t held_until;  /* its log-in waits, because its address has failed before */
    const char *farewell; /* why it is about to be closed */
    struct hearing hearing[2];
    GQueue talks[2];
    GQueue errands;
    uint64_t errand_due;
    uint32_t bursts_sent;
    uint8_t messages_sent;
    GHashTable *tracked; /* radios whose position it has asked for */
};

static inline void dispatch_wake_at(struct dispatch *dispatch, uint64_t time)
{
    dispatch->due = MIN(dispatch->due, time);
}

/* connection.c */
void console_send(struct console *console, struct ph_frame frame);
void console_complain(struct console *console, const char *topic, const char *format, ...) PRINTF_LIKE(3);

/* login.c. False if the frame has to wait. */
bool login_try(struct console *console, const struct ph_frame *frame);
bool login_still_holds(const struct console *console);

/* commands.c */
void command_receive(struct console *console, const struct ph_frame *frame);
void emergencies_tell(struct console *console);
void emergency_spread(struct hub *hub, const struct emergency *emergency);

/* Whether a call from it to this ID is to a group, where it does not say. */
bool console_means_group(const struct console *console, unsigned slot, uint32_t destination);

/* hearing.c */
void hearing_receive(struct local *local, const struct slot_message *copy);
void hearing_close(struct console *console, unsigned slot);
void hearing_tick(struct console *console, unsigned slot);

/* talking.c */
void talking_receive(struct console *console, const struct ph_frame *frame);
void talking_tick(struct console *console, unsigned slot);
void talking_abandon(struct console *console, unsigned slot);

/* errands.c: data and signalling on their way to the air, and the answers that come back. */
void errand_add_content(struct console *console, const struct ph_frame *asked, bool group,
                        struct content *content);
void errand_add_signalling(struct console *console, unsigned slot, struct signalling signalling);
bool errands_unsent(const struct console *console);
void errands_tick(struct console *console);
void errands_clear(struct console *console);
void errands_on_reading(struct hub *hub, const struct reading *reading);
