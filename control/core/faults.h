/* A fault is something that is wrong for a while. It shows in `mschub status` until it is mended. */
#pragma once

#include "control/core/hub.h"

/* The one fault with which the hub is not healthy. */
#define FAULT_LINK "link"

/* `name` is a literal that its module chooses. Each logs only a change. `mended` may be NULL. */
void fault_set(struct hub *hub, const char *name, const char *format, ...) PRINTF_LIKE(3);
void fault_clear(struct hub *hub, const char *name, const char *mended);

/* The text of the fault at this place, or NULL after the last. */
const char *fault_text(const struct hub *hub, size_t place);

/* Whether the hub forwards, or would if it had the cluster's address. */
bool hub_is_healthy(const struct hub *hub);
