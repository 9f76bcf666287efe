#include "control/core/feed.h"

#include "api/values.h"
#include "control/core/internal.h"

void feed_set_follower(struct hub *hub, void (*follower)(void *context, json_t *event), void *context)
{
    hub->follower = follower;
    hub->follower_context = context;
}

bool feed_is_followed(const struct hub *hub)
{
    return hub->follower != NULL;
}

void feed_publish(struct hub *hub, const char *name, json_t *details)
{
    g_autoptr(json_t) event = json_pack("{ss so}", "event", name, "time", json_date(hub_today(hub)));
    json_object_update_missing_new(event, details);
    hub->follower(hub->follower_context, event);
}
