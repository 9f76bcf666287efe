/*
 * A hold is what the operator puts on a radio with `block`, or on a site with `disable`. It is apart from the
 * config, so no reload changes it. A hold on a name covers the site, the dispatcher and the trunk of that
 * name.
 */
#pragma once

#include "control/core/hub.h"

/* `site` may be NULL, and may belong to any config. */
bool site_is_disabled(const struct hub *hub, const struct site *site);
bool endpoint_is_disabled(const struct hub *hub, uint32_t index);

/* Each gives a hold that has only its subject. */
struct hold hold_of_radio(uint32_t radio);
struct hold hold_of_site(const char *name);

/* Returns the hold with this subject, or NULL. The pointer lasts until a hold is removed. */
const struct hold *hold_find(const struct hub *hub, enum hold_kind kind, uint64_t subject);

/* Returns the hold on a site, or NULL. */
const struct hold *hold_on_site(const struct hub *hub, const struct site *site);

/* Returns the next hold from `*place` on, which starts at 0; or NULL after the last. */
const struct hold *hold_next(const struct hub *hub, uint32_t *place);

/*
 * Puts a hold in force, in place of any that its subject has. It returns false if there are HOLDS_MAX
 * already. With `announce` it is also in the log and the feed.
 */
bool hold_put(struct hub *hub, const struct hold *hold, bool announce);

/* Returns false if there is no such hold. */
bool hold_remove(struct hub *hub, enum hold_kind kind, uint64_t subject, bool announce);

/*
 * Ends the holds whose time is up, and brings some endpoints into line with their sites' holds. It returns
 * true if it has more to do at once. Each step of the loop calls it.
 */
bool holds_step(struct hub *hub);

json_t *hold_to_json(const struct hold *hold);
