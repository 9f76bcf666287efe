/* Radios that have declared an emergency. One stays open until it is acknowledged, and listed until it is
 * cancelled. */
#pragma once

#include "control/hub.h"

/* A radio in emergency mode marks every call so. Its repeats from the same site are no news for this long. */
#define SAME_EMERGENCY (5 * MINUTE)

/* `model` has the radio, destination, slot, kind, site and refusal. */
void emergency_declare(struct hub *hub, const struct emergency *model);

/* Each is false if the radio has none. `by` names who did it. */
bool emergency_acknowledge(struct hub *hub, uint32_t radio, const char *by);
bool emergency_cancel(struct hub *hub, uint32_t radio, const char *by);

struct emergency *emergency_find(const struct hub *hub, uint32_t radio);
void emergency_restore(struct hub *hub, const struct emergency *stored);
void emergencies_expire(struct hub *hub);
json_t *emergency_to_json(const struct hub *hub, const struct emergency *emergency);
