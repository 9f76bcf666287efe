/* The talker aliases of the calls that are running, and of those that have just ended. */
#pragma once

#include "control/core/hub.h"
#include "wire/data/alias.h"

struct aliases *aliases_new(struct hub *hub);
void aliases_free(struct aliases *aliases);

/* Takes any embedded LC of a call. Returns the alias if this LC makes it whole, and else NULL. */
const char *aliases_on_lc(struct aliases *aliases, uint64_t token, const struct lc *lc);
void aliases_expire(struct aliases *aliases);

/*
 * The alias of the call with this token as far as it is known, or NULL. It is UTF-8 with no control
 * characters, and shorter than ALIAS_TEXT_BYTES. It is kept for some seconds after the call's end. The
 * pointer lasts until the hub reads its next message.
 */
const char *alias_of_call(const struct aliases *aliases, uint64_t token);
