/* The parrot records a voice call and plays it back to the caller's slot, from a local endpoint. */
#pragma once

#include "control/hub.h"

struct parrot *parrot_new(void);
void parrot_free(struct parrot *parrot);
void parrot_on_call(struct hub *hub, const struct call_report *report);
void parrot_on_packet(struct hub *hub, const struct slot_message *message);
void parrot_tick(struct hub *hub);
