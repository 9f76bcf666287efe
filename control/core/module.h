/*
 * A module is a protocol or a service. It is one table of functions, which control/modules.c lists. It keeps
 * its state to itself, and learns of the other modules only through the events here.
 */
#pragma once

#include "control/core/hub.h"
#include "wire/data/content.h"

struct protocol;

/* What modules know of a call beyond the worker's report. */
struct call_facts {
    bool has_signal;
    float signal_dbm;  /* The mean of the readings that were taken during the call. */
    const char *alias; /* The talker alias or NULL. It lasts until the hub reads its next message. */
};

/* What the data decoder has made of some packets. Each pointer but `call` is NULL unless it applies. */
struct data_message {
    const union call *call; /* The call as it was routed. */
    uint32_t slot;          /* The slot that sent it. */
    const struct data_call *data;
    bool damaged;
    const struct content *content;
    uint64_t came_before; /* When it first came, if its sender repeats it for want of a response; else 0. */
    bool wants_receipt;
    uint8_t receipt_number;
    struct signalling signalling;
};

/* Every function but `start` may be NULL. None may block, or take more than a few milliseconds. */
struct module {
    const struct protocol *protocol; /* A service has NULL. */

    /* Returns the state that all the other functions are given, or NULL if this hub has no use for it. */
    void *(*start)(struct hub *hub);
    void (*stop)(void *state);

    /* A config has come into force. That includes the first one. */
    void (*reconfigure)(void *state);

    /* Runs in every step of the loop, and returns when it wants to run again at the latest. */
    uint64_t (*tick)(void *state);

    /* Runs at least twice a second, to forget what is old. */
    void (*sweep)(void *state);

    /* The events that come from the workers. */
    void (*on_call)(void *state, const struct call_report *report, const struct call_facts *facts);
    void (*on_emergency_report)(void *state, const struct emergency_report *report);
    void (*on_data_packet)(void *state, const struct data_report *report);
    void (*on_trunk_notice)(void *state, const struct trunk_notice *notice);
    void (*on_parrot_call)(void *state, const struct call_report *report);
    void (*on_parrot_packet)(void *state, const struct slot_message *message);

    /* The hub has become the active one of its cluster, or a standby. */
    void (*on_role_change)(void *state);

    /*
     * What is saved of a repeater changes, or the repeater is about to be removed. The change may be half
     * made, so only its protocol and its peer may be read. A repeater that moves is announced with both
     * peers.
     */
    void (*on_repeater_change)(void *state, uint32_t index);

    /* A hold has been put, changed or removed. */
    void (*on_hold_change)(void *state, const struct hold *hold);

    /* The data decoder has read a message. */
    void (*on_data_message)(void *state, const struct data_message *message);

    /* An emergency has been entered in the table, and is news. */
    void (*on_emergency)(void *state, const struct emergency *emergency);

    /* A protocol has seen an emergency that no worker will report, or its user has dealt with one. */
    void (*on_emergency_seen)(void *state, const struct emergency *emergency);
    void (*on_emergency_acknowledged)(void *state, uint32_t radio, const char *by);
    void (*on_emergency_cancelled)(void *state, uint32_t radio, const char *by);

    /* Somebody asks about a call that is running, or whose end is being reported. */
    void (*add_call_facts)(void *state, uint64_t token, struct call_facts *facts);
};

struct running_module {
    const struct module *module;
    void *state;
};

/* The modules in the order in which they started. An entry with no module follows the last. */
const struct running_module *hub_modules(const struct hub *hub);

/* Returns NULL if the module is not running. */
void *hub_module_state(const struct hub *hub, const struct module *module);

/* Tells every module that has this function, as in ANNOUNCE(hub, on_emergency, entry). */
#define ANNOUNCE(hub, function, ...)                                                       \
    do {                                                                                   \
        for (const struct running_module *each = hub_modules(hub); each->module; each++) { \
            if (each->module->function)                                                    \
                each->module->function(each->state, ##__VA_ARGS__);                        \
        }                                                                                  \
    } while (0)

struct call_facts hub_call_facts(const struct hub *hub, uint64_t token);
