/* What control sends down the rings to the workers, and the frames that come up for a capture. */
#pragma once

#include "control/core/hub.h"

/* Has a worker send a datagram from one of the dataplane's ports. */
void rings_send_datagram(struct hub *hub, enum hub_port port, struct address_port to, union link link,
                         const uint8_t *payload, size_t length);

/* A MESSAGE_CUT goes to every worker, and any other order goes to the first. */
void rings_send_order(struct hub *hub, const struct slot_message *message);

/* Has the workers woken at the end of this step, to see a change in shared memory. */
void rings_wake_soon(struct hub *hub);

/* `take` is given each captured frame from now on. It may be NULL. */
void rings_set_frame_taker(struct hub *hub,
                           void (*take)(void *context, uint64_t time, const uint8_t *frame, size_t length),
                           void *context);
