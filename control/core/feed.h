/* The feed is the stream of JSON objects that `mschub events` prints. */
#pragma once

#include "control/core/hub.h"

/* `follower` is given each object from now on. It may be NULL. */
void feed_set_follower(struct hub *hub, void (*follower)(void *context, json_t *event), void *context);
bool feed_is_followed(const struct hub *hub);

/* Takes the reference to `details`. Ask feed_is_followed() first, so that nothing is made in vain. */
void feed_publish(struct hub *hub, const char *name, json_t *details);
