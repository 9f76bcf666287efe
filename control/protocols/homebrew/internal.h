/* A client is what this protocol knows of one repeater or hotspot. It has the index of its endpoint. */
#pragma once

#include "control/core/choices.h"
#include "control/core/problems.h"
#include "control/core/repeaters.h"
#include "wire/homebrew/packet.h"

/* It is in shared memory, and outlives a crash of control. A client has one only once its key was right. */
struct client_state {
    uint16_t key_print; /* That of the key which it logged in with. */
    bool described;     /* It has sent its description, and may be sent calls. */
    bool no_alias;      /* Its options ask for no talker alias. */
    bool logs_in_again; /* An RPTL has come from it since its key did. */
    uint32_t pings;
    struct homebrew_description description;
};

_Static_assert(sizeof(struct client_state) <= PROTOCOL_STATE_BYTES, "a client must fit in its registration");

struct master {
    struct hub *hub;
    struct fair_table *failures;
    bool closes_quietly; /* The client that is being removed is not to be told. */
};

/* A packet from a peer, which is the client `index` or else 0. */
struct request {
    uint32_t index;
    const struct datagram *datagram;
    struct homebrew_packet packet;
};

static inline struct client_state *client_at(const struct master *master, uint32_t index)
{
    return endpoint_protocol_state(master->hub, index);
}

/* homebrew.c: removes a client that is not to be sent MSTCL, since it has gone already. */
void client_remove_quietly(struct master *master, uint32_t index, const char *reason);

/* receive.c */
void master_receive(void *state, uint32_t index, const struct datagram *datagram, const uint8_t *payload,
                    size_t length);

/* Answers with a word and a number. A refusal is cut to the bare word if the request was shorter. */
void master_answer(const struct master *master, const struct request *request, enum homebrew_kind kind,
                   uint32_t number);

/* login.c: the steps of a log-in. */
void login_begin(struct master *master, const struct request *request);
void login_check_key(struct master *master, const struct request *request);
void login_take_description(struct master *master, const struct request *request, const uint8_t *payload);
void login_take_options(struct master *master, const struct request *request);

/* backoff.c: whoever gives wrong keys has to wait longer and longer. */
struct fair_table *backoff_new(void);
bool backoff_must_wait(const struct master *master, uint32_t address, uint32_t id);
void backoff_note_failure(struct master *master, uint32_t address, uint32_t id);
void backoff_forget(struct master *master, uint32_t address, uint32_t id);

/* saving.c */
void client_save(void *state, uint32_t index, struct codec *codec);
bool client_restore(void *state, struct codec *codec, bool replace);
