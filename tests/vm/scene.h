/* What the scenarios share: the hub under its unit in the guest, repeaters in the field, and their calls. */
#pragma once

#include "tests/vm/guest.h"

/* Lets time pass until the condition holds. The condition may ask the guest. */
#define EVENTUALLY(condition)                                                          \
    do {                                                                               \
        for (uint64_t until = clock_now() + 60 * SECOND; !(condition); pass(200 * MS)) \
            CHECK_THAT(clock_now() < until, "waited in vain for %s", #condition);      \
    } while (0)

/* A guest with this package and no hub, whose NICs are all down. The test's end puts it back so. */
void begin_with(enum iommu iommu, const char *package);
void begin(void);

/* Each runs `command` now, and `undo` once the test has ended and the hub has stopped. */
void in_guest(const char *command, const char *undo);
void in_field(const char *command, const char *undo);

/* Gives an interface 198.51.100.1, and the field as its gateway. */
void give_address(const char *interface);

/* `keys` are those of [hub]. One site admits every repeater, to talkgroup 91 on slot 1 and 92 on slot 2. */
void write_config(const char *keys);
void start_hub(const char *keys);

/* Waits until it forwards, with a spare. */
void await_hub(void);

/* The answer of `mschub COMMAND --json`, which is an array for a listing. NULL if there is none. */
json_t *hub_says(const char *command);

/* Adds repeaters from 198.18.0.1 on, and waits until the hub has them up, with any that were added before. */
void register_repeaters(unsigned count);

/* How many repeaters the hub shows with this value in this field. */
unsigned repeaters_with(const char *field, const char *value);

/* A call on each slot at once, at the pace of speech, which all the other repeaters must hear whole. */
void check_calls(struct slave *on_slot_1, struct slave *on_slot_2);
void check_relays(void);

/* Waits until the hub answers a keep-alive of every repeater, on each of the two ports that calls need. */
void await_answers(void);

/*
 * Checks calls before and after a kill of the dataplane, with no repeater registering again. `path` is the
 * one that all the repeaters must be on, or NULL.
 */
void check_relays_and_survives(const char *path);
void check_registered_once(void);
