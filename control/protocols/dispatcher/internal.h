/* The dispatchers, and what the files of this folder offer each other. */
#pragma once

#include <event2/event.h>

#include "api/contents.h"
#include "control/core/holds.h"
#include "control/core/locals.h"
#include "control/core/problems.h"
#include "wire/dispatcher/frame.h"

struct dispatchers {
    struct hub *hub;
    struct evconnlistener *listener;
    struct ev_token_bucket_cfg *read_limit;
    GQueue strangers, logged_in; /* The connections before and after they have logged in. */
    GHashTable *by_id;
    GHashTable *failures; /* The failed log-ins of each address. */
    uint64_t next_listen, due;
};

/* The voice call that one of a dispatcher's slots is being sent. */
struct hearing {
    uint64_t token; /* It is 0 if there is no call. */
    struct lc lc;
    uint64_t started, last;
    bool holding; /* A frame is held until it is known whether it is the last. */
    uint8_t held[PH_VOICE_LENGTH];
};

struct dispatcher {
    struct local local;
    struct dispatchers *dispatchers;
    struct hub *hub;
    struct bufferevent *stream;
    struct address_port peer;
    uint32_t id;
    uint8_t key_digest[32];
    uint32_t voice, data; /* Its endpoints. Data has its own, so that a text cuts no call short. */
    uint32_t sequence;
    uint64_t logged_in, last_frame, junk;
    uint64_t held_until;      /* Its log-in waits until then, because its address has failed before. */
    const char *close_reason; /* Why it is about to be closed. */
    struct hearing hearing[2];
    GQueue talks[2];
    GQueue data_jobs;
    uint64_t data_job_due;
    uint32_t bursts_sent;
    uint8_t messages_sent;
    GHashTable *tracked; /* The radios whose position it has asked for. */
};

static inline void dispatchers_wake_at(struct dispatchers *dispatchers, uint64_t time)
{
    dispatchers->due = MIN(dispatchers->due, time);
}

static inline bool dispatcher_is_disabled(const struct dispatcher *dispatcher)
{
    return endpoint_is_disabled(dispatcher->hub, dispatcher->voice);
}

/*
 * listener.c: opens or closes the port, as the config asks. A port that cannot be opened is tried again
 * later.
 */
void listener_tend(struct dispatchers *dispatchers);

/* connection.c */
void connection_open(struct dispatchers *dispatchers, int socket, struct address_port peer);
void connection_close(struct dispatcher *dispatcher);

/* Does what is due for one connection, which may close it. */
void connection_tend(struct dispatcher *dispatcher);
void dispatcher_send(struct dispatcher *dispatcher, struct ph_frame frame);
void dispatcher_report(struct dispatcher *dispatcher, const char *topic, const char *format, ...)
    PRINTF_LIKE(3);

/* login.c. False if the frame has to wait. */
bool login_try(struct dispatcher *dispatcher, const struct ph_frame *frame);
bool login_still_holds(const struct dispatcher *dispatcher);

/* commands.c */
void command_receive(struct dispatcher *dispatcher, const struct ph_frame *frame);
void emergencies_tell(struct dispatcher *dispatcher);
void emergency_spread(void *state, const struct emergency *emergency);

/* Whether a call from it to this ID is to a group, where it does not say. */
bool dispatcher_means_group(const struct dispatcher *dispatcher, unsigned slot, uint32_t destination);

/* hearing.c */
void hearing_receive(void *state, const struct slot_message *copy);
void hearing_close(struct dispatcher *dispatcher, unsigned slot);
void hearing_tick(struct dispatcher *dispatcher, unsigned slot);

/* talking.c */
void talking_receive(struct dispatcher *dispatcher, const struct ph_frame *frame);
void talking_tick(struct dispatcher *dispatcher, unsigned slot);
void talking_abandon(struct dispatcher *dispatcher, unsigned slot);

/* data_jobs.c: data and signalling on their way to the air, and the answers that come back. */
void data_job_add_content(struct dispatcher *dispatcher, const struct ph_frame *asked, bool group,
                          struct content *content);
void data_job_add_signalling(struct dispatcher *dispatcher, unsigned slot, struct signalling signalling);
bool data_jobs_unsent(const struct dispatcher *dispatcher);
void data_jobs_tick(struct dispatcher *dispatcher);
void data_jobs_clear(struct dispatcher *dispatcher);
void data_jobs_on_message(void *state, const struct data_message *message);
