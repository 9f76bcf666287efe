/*
 * Radios that have declared an emergency. One stays open until it is acknowledged, and listed until it is
 * cancelled.
 */
#pragma once

#include "control/core/module.h"

extern const struct module emergencies_module;

/* A radio in emergency mode marks every call so. Its repeats from the same site are no news for this long. */
#define SAME_EMERGENCY (5 * MINUTE)

/* `model` has the radio, destination, slot, kind, site and refusal. */
void emergency_declare(struct hub *hub, const struct emergency *model);

/* Each returns false if the radio has no emergency. `by` names who did it. */
bool emergency_acknowledge(struct hub *hub, uint32_t radio, const char *by);
bool emergency_cancel(struct hub *hub, uint32_t radio, const char *by);

/* Enters a saved emergency. With `replace` it takes the place of one that the radio has already. */
void emergency_restore(struct hub *hub, const struct emergency *saved, bool replace);

/* Removes the radio's emergency without a word, as a standby does when the active hub no longer has it. */
void emergency_forget(struct hub *hub, uint32_t radio);

/* The word that holds the radio whose emergency a slot is sending, once that has been declared. */
uint32_t *emergency_declared_at(const struct hub *hub, uint32_t slot);

json_t *emergency_to_json(const struct hub *hub, const struct emergency *emergency);
