/* A trunk's log-in at its master, and the pings that keep it. */
#pragma once

#include "control/core/trunks/trunks.h"
#include "wire/homebrew/packet.h"

enum login_step {
    STEP_PAUSE,       /* It waits for its next try. */
    STEP_ID,          /* It has sent RPTL. */
    STEP_KEY,         /* It has sent RPTK. */
    STEP_DESCRIPTION, /* It has sent RPTC. */
    STEP_LOGGED_IN,
};

/* This is the protocol's state of the trunk's endpoint, so the next control finds it logged in. */
struct login {
    uint64_t due;      /* When the pause or the wait for an answer ends, or when the next ping goes. */
    uint64_t since;    /* When it logged in. */
    uint64_t settings; /* A hash of all that it logged in with. */
    struct address_port master;
    uint32_t id;
    uint8_t step;
    uint8_t failures;      /* In a row. */
    uint8_t unanswered;    /* The pings since the last pong. */
    uint8_t options_left;  /* How often it will yet send options that have not been acknowledged. */
    bool options_are_open; /* They are the last that was sent, so that a refusal is of them. */
    char failure[176];     /* Why the last try failed, or empty. */
};

_Static_assert(sizeof(struct login) <= PROTOCOL_STATE_BYTES, "it must fit in a registration");

static inline struct login *login_of(const struct hub *hub, uint32_t index)
{
    return endpoint_protocol_state(hub, index);
}

/* Does what is due, and returns when something next is. */
uint64_t login_tend(struct trunk *trunk);
void login_receive(struct trunk *trunk, const struct homebrew_packet *packet);

/* Logs out, and tells the master unless the hub is a standby. The next try may come at once. */
void login_close(struct trunk *trunk);

/* Why the trunk carries nothing, or NULL. */
const char *login_why_down(const struct trunk *trunk);
