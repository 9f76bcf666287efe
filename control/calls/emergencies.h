/* Radios that have declared an emergency. One stays open until it is acknowledged, and listed until it is
 * cancelled. */
#pragma once

#include "control/hub.h"

/* `model` has the radio, destination, slot and site. A radio that goes on in an open emergency declares no
 * new one. */
void emergency_declare(struct hub *hub, const struct emergency *model);

/* Each is false if the radio has none. `by` names who did it. */
bool emergency_acknowledge(struct hub *hub, uint32_t radio, const char *by);
bool emergency_cancel(struct hub *hub, uint32_t radio, const char *by);

struct emergency *emergency_find(const struct hub *hub, uint32_t radio);
void emergency_restore(struct hub *hub, const struct emergency *stored);
void emergencies_expire(struct hub *hub);
json_t *emergency_to_json(const struct hub *hub, const struct emergency *emergency);
