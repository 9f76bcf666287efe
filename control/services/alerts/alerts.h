/* Tells each [alert]'s webhook or command of what is wrong, and of its end. docs/alerts.md has the rules. */
#pragma once

#include "control/core/module.h"

extern const struct module alerts_module;

/* Takes up what the last control had told and had yet to send, and keeps that from now on. */
void alerts_keep_in(struct hub *hub, const char *path);

/* How the messages of one [alert] have fared since control started. */
struct alert_status {
    unsigned open, waiting;
    uint64_t sent, failures, given_up;
    uint64_t tests;      /* So many tests have been tried. */
    uint64_t last_sent;  /* It is a date, or 0. */
    const char *failure; /* It says why the last try failed, or is NULL. It lasts for this step. */
};

struct alert_status alert_status(const struct hub *hub, const struct alert *alert);

/* Sends a message that says it is a test. It goes before all others, and is tried once. */
void alert_send_test(struct hub *hub, const struct alert *alert);
